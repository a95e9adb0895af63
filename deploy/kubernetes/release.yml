apiVersion: batch/v1
kind: CronJob
metadata:
  name: chunkedgraph-release
spec:
  schedule: "0 3 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      template:
        spec:
          serviceAccountName: chunkedgraph
          restartPolicy: OnFailure
          containers:
            - name: release
              image: chunkedgraph
              args: [release, $(TABLE)]
              envFrom: [{ configMapRef: { name: chunkedgraph } }]
              resources:
                requests: { cpu: "2", memory: 6Gi }
                limits: { cpu: "2" }
