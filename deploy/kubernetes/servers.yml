apiVersion: apps/v1
kind: Deployment
metadata:
  name: chunkedgraph
spec:
  replicas: 3
  selector:
    matchLabels: { app: chunkedgraph }
  template:
    metadata:
      labels: { app: chunkedgraph }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      serviceAccountName: chunkedgraph
      terminationGracePeriodSeconds: 40
      containers:
        - name: server
          image: chunkedgraph
          args: [serve, --listen=0.0.0.0:8000, --log-requests, --grace=30]
          envFrom: [{ configMapRef: { name: chunkedgraph } }]
          ports: [{ containerPort: 8000 }]
          livenessProbe: { httpGet: { path: /healthz, port: 8000 } }
          readinessProbe: { httpGet: { path: /readyz, port: 8000 }, timeoutSeconds: 5 }
          # The service needs a moment to stop sending requests here.
          lifecycle: { preStop: { sleep: { seconds: 5 } } }
          resources:
            requests: { cpu: "2", memory: 6Gi }
            # The number of threads, and with it the memory, follows the CPU limit, or else the node's cores.
            limits: { cpu: "2" }
---
apiVersion: v1
kind: Service
metadata:
  name: chunkedgraph
spec:
  selector: { app: chunkedgraph }
  ports: [{ port: 80, targetPort: 8000 }]
