# Build an image from the project's root folder, for processors alone or with CUDA:
#   docker build -f deploy/Dockerfile --target cpu -t chunkedgraph .
#   docker build -f deploy/Dockerfile --target cuda -t chunkedgraph:cuda .

FROM node:22-bookworm-slim AS node

FROM rust:1.95-bookworm AS build
COPY --from=node /usr/local/ /usr/local/
WORKDIR /source
COPY . .
RUN cargo install --locked --profile dist --path src/cli --root /out

FROM python:3.12-slim-bookworm AS cpu-runtime
RUN pip install --no-deps --target /cpu onnxruntime==1.32.0

FROM python:3.12-slim-bookworm AS cuda-runtime
RUN pip install --no-deps --target /cuda onnxruntime-gpu==1.32.0

# CUDA 13 needs NVIDIA's driver 580 or later, and does not run on a V100, a P100 or anything older.
FROM nvidia/cuda:13.0.0-cudnn-runtime-ubuntu24.04 AS cuda
RUN apt-get update && apt-get install --yes ca-certificates && install --directory --owner 1000 /data
COPY --from=cuda-runtime /cuda/onnxruntime/capi/libonnxruntime* /opt/onnxruntime/
COPY --from=build /out/bin/chunkedgraph /usr/local/bin/
ENV ORT_DYLIB_PATH=/opt/onnxruntime/libonnxruntime.so.1.32.0 CHUNKEDGRAPH_DATA=/data
USER 1000
ENTRYPOINT ["chunkedgraph"]

FROM debian:bookworm-slim AS cpu
RUN apt-get update && apt-get install --yes ca-certificates && install --directory --owner 1000 /data
COPY --from=cpu-runtime /cpu/onnxruntime/capi/libonnxruntime* /opt/onnxruntime/
COPY --from=build /out/bin/chunkedgraph /usr/local/bin/
ENV ORT_DYLIB_PATH=/opt/onnxruntime/libonnxruntime.so.1.32.0 CHUNKEDGRAPH_DATA=/data
USER 1000
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["chunkedgraph"]
CMD ["serve", "--listen=0.0.0.0:8000"]
