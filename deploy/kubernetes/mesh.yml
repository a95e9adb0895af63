# Run this job after the ingest has finished. Meshing needs no GPU.
apiVersion: batch/v1
kind: Job
metadata:
  name: chunkedgraph-mesh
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
        - name: mesh
          image: chunkedgraph
          args:
            - mesh
            - $(TABLE)
            - --shard=$(INDEX)/8
          envFrom: [{ configMapRef: { name: chunkedgraph } }]
          env:
            - name: INDEX
              valueFrom: { fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" } }
          resources:
            requests: { cpu: "8", memory: 32Gi }
            # The number of threads, and with it the memory, follows the CPU limit, or else the node's cores.
            limits: { cpu: "8" }
