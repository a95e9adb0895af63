apiVersion: v1
kind: ConfigMap
metadata:
  name: chunkedgraph
data:
  CHUNKEDGRAPH_STORE: bigtable://my-project/my-instance
  CHUNKEDGRAPH_DATA: gs://my-bucket/chunkedgraph
  CHUNKEDGRAPH_CACHE_MIB: "4096"
  TABLE: fly
  IMAGE: gs://my-bucket/image
  VOXEL_SIZE: 8,8,8
---
# Give this account the right to use the Bigtable instance and the bucket.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: chunkedgraph
