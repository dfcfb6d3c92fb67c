# A Dask scheduler, GPU workers, and a job that runs a study into S3.
#
# Build deployments/Dockerfile, push it, and put its name in each `image`. Then:
#   kubectl create secret generic kpi-store --from-env-file=FILE   # the AWS_* variables
#   kubectl apply --filename deployments/kubernetes.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kpi-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: {app: kpi, role: scheduler}
  template:
    metadata:
      labels: {app: kpi, role: scheduler}
    spec:
      containers:
        - name: scheduler
          image: registry.example.org/kpi
          command: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
          readinessProbe:
            httpGet: {path: /health, port: 8787}
---
apiVersion: v1
kind: Service
metadata:
  name: kpi-scheduler
spec:
  selector: {app: kpi, role: scheduler}
  ports:
    - {name: scheduler, port: 8786}
    - {name: dashboard, port: 8787}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kpi-workers
spec:
  replicas: 4
  selector:
    matchLabels: {app: kpi, role: worker}
  template:
    metadata:
      labels: {app: kpi, role: worker}
    spec:
      containers:
        - name: worker
          image: registry.example.org/kpi
          # A worker for each core, of which the first has the pod's GPU. For a study that leaves
          # GPUs idle, such as paper, remove the GPU limit below.
          command: [dask, worker, "tcp://kpi-scheduler:8786", --name, $(POD), --nworkers, "8"]
          args: [--nthreads, "1", --memory-limit, 4GiB, --preload, kpi.sharded.first_worker_gpu]
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
          resources:
            limits: {nvidia.com/gpu: 1, cpu: 8, memory: 32Gi}
---
# Whoever reaches a Dask port can run code there, so only these pods may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: kpi
spec:
  podSelector:
    matchLabels: {app: kpi}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: kpi}
---
# A study that is started again resumes, so the job may restart freely.
apiVersion: batch/v1
kind: Job
metadata:
  name: kpi-study
spec:
  backoffLimit: 6
  template:
    metadata:
      labels: {app: kpi, role: study}
    spec:
      restartPolicy: OnFailure
      containers:
        - name: study
          image: registry.example.org/kpi
          command: [kpi, study, scale, --store, "s3://BUCKET/scale", --cluster, "tcp://kpi-scheduler:8786"]
          envFrom:
            - secretRef: {name: kpi-store}
