apiVersion: v1
kind: ConfigMap
metadata:
  name: chunkedgraph
data:
  CHUNKEDGRAPH_STORE: bigtable://my-project/my-instance
  CHUNKEDGRAPH_DATA: gs://my-bucket/chunkedgraph
  CHUNKEDGRAPH_CACHE_MIB: "4096"
  # The rights of the service account below reach a pod through the metadata server.
  CHUNKEDGRAPH_CLOUD_METADATA: "1"
  # The address at which users reach the servers. Links such as the first admin's start with it.
  CHUNKEDGRAPH_PUBLIC_URL: https://brain.example.org
  TABLE: fly
  IMAGE: gs://my-bucket/image
  VOXEL_SIZE: 8,8,8
---
# Give this account the right to use the Bigtable instance and the bucket, through Workload Identity.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: chunkedgraph
