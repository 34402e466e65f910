# Prefect workers. Flows run in these pods, and fan their records out to the Dask cluster.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: arrhy-cpu-worker
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: arrhy-cpu-worker}
  template:
    metadata:
      labels: {app: arrhy-cpu-worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: worker
          image: arrhy:cpu
          args: [prefect, worker, start, --pool, arrhy, --type, process, --work-queue, cpu]
          securityContext: {allowPrivilegeEscalation: false}
          envFrom:
            - configMapRef: {name: arrhy}
            - secretRef: {name: arrhy}
          resources:
            requests: {cpu: "1", memory: 3Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: arrhy-gpu-worker
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: arrhy-gpu-worker}
  template:
    metadata:
      labels: {app: arrhy-gpu-worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: worker
          image: arrhy:cuda
          args: [prefect, worker, start, --pool, arrhy-gpu, --type, process, --work-queue, gpu, --limit, "1"]
          securityContext: {allowPrivilegeEscalation: false}
          envFrom:
            - configMapRef: {name: arrhy}
            - secretRef: {name: arrhy}
          resources:
            requests: {cpu: "2", memory: 6Gi}
            limits: {nvidia.com/gpu: "1"}
          volumeMounts:
            - {name: shared-memory, mountPath: /dev/shm}
      volumes:
        # The loaders hand their batches over through it, and a container gets only 64 MB.
        - name: shared-memory
          emptyDir: {medium: Memory, sizeLimit: 2Gi}
