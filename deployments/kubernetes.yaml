# A Dask scheduler, GPU workers, and a job that runs a study into S3.
#
# Build deployments/Dockerfile, push it, and put its name in each `image`. Then:
#   kubectl create secret generic kpi-store --from-env-file=FILE   # the AWS_* variables
#   kubectl create secret generic kpi-key --from-file="$(deployments/hosts.sh key)"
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
          command: [dask, scheduler, --port, "8786"]
          args:
            - --protocol=tls
            - --tls-ca-file=/key/cluster.pem
            - --tls-cert=/key/cluster.pem
            - --tls-key=/key/cluster.pem
            - --no-dashboard
            - --preload=kpi.sharded.no_web_pages
          readinessProbe:
            tcpSocket: {port: 8786}
          volumeMounts:
            - {name: key, mountPath: /key, readOnly: true}
      volumes:
        - {name: key, secret: {secretName: kpi-key}}
---
apiVersion: v1
kind: Service
metadata:
  name: kpi-scheduler
spec:
  selector: {app: kpi, role: scheduler}
  ports:
    - {name: scheduler, port: 8786}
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
          command: [dask, worker, "tls://kpi-scheduler:8786", --name, $(POD), --nworkers, "8"]
          args:
            - --nthreads=1
            - --memory-limit=4GiB
            - --preload=kpi.sharded.first_worker_gpu
            - --preload-nanny=kpi.sharded.first_worker_gpu
            - --protocol=tls
            - --tls-ca-file=/key/cluster.pem
            - --tls-cert=/key/cluster.pem
            - --tls-key=/key/cluster.pem
            - --no-dashboard
            - --preload=kpi.sharded.no_web_pages
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            # The first worker's limit, for CUDA itself, its readers and the tables that it merges.
            - {name: KPI_GPU_WORKER_MEMORY, value: 12GiB}
          resources:
            limits: {nvidia.com/gpu: 1, cpu: 8, memory: 40Gi}
          volumeMounts:
            - {name: key, mountPath: /key, readOnly: true}
      volumes:
        - {name: key, secret: {secretName: kpi-key}}
---
# Beside the key, only these pods may reach the Dask ports.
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
          command: [kpi, study, scale, --store, "s3://BUCKET/scale", --cluster, "tls://kpi-scheduler:8786"]
          envFrom:
            - secretRef: {name: kpi-store}
          env:
            - {name: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, value: /key/cluster.pem}
            - {name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT, value: /key/cluster.pem}
            - {name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY, value: /key/cluster.pem}
          volumeMounts:
            - {name: key, mountPath: /key, readOnly: true}
      volumes:
        - {name: key, secret: {secretName: kpi-key}}
