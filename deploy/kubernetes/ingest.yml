# The shards wait for each other, so all must run at once.
# To change their number, change completions, parallelism and --shard together.
apiVersion: batch/v1
kind: Job
metadata:
  name: chunkedgraph-ingest
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  backoffLimit: 100
  template:
    spec:
      serviceAccountName: chunkedgraph
      restartPolicy: OnFailure
      containers:
        - name: ingest
          image: chunkedgraph:cuda
          args:
            - ingest
            - --name=$(TABLE)
            - --image=$(IMAGE)
            - --voxel-size=$(VOXEL_SIZE)
            - --shard=$(INDEX)/8
            - --wait
          envFrom: [{ configMapRef: { name: chunkedgraph } }]
          env:
            - name: INDEX
              valueFrom: { fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" } }
          resources:
            requests: { cpu: "8", memory: 32Gi }
            # The number of threads, and with it the memory, follows the CPU limit, or else the node's cores.
            limits: { cpu: "8", nvidia.com/gpu: 1 }
