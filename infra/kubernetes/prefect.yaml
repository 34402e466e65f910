# The Prefect server, on your PostgreSQL. Reach its UI with `kubectl port-forward`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: arrhy-prefect
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: arrhy-prefect
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: arrhy-prefect}
  template:
    metadata:
      labels: {app: arrhy-prefect}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes:
        - name: home
          persistentVolumeClaim: {claimName: arrhy-prefect}
      containers:
        - name: server
          image: arrhy:cpu
          args: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
          securityContext: {allowPrivilegeEscalation: false}
          env:
            - name: PREFECT_SERVER_DATABASE_CONNECTION_URL
              valueFrom:
                secretKeyRef: {name: arrhy-database, key: url}
            - name: PREFECT_SERVER_API_AUTH_STRING
              valueFrom:
                secretKeyRef: {name: arrhy, key: PREFECT_API_AUTH_STRING}
            - {name: PREFECT_UI_API_URL, value: "http://127.0.0.1:4200/api"}
            # Leases kept in memory are lost in a restart, and the flows that hold them crash.
            - name: PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE
              value: prefect.server.concurrency.lease_storage.filesystem
          volumeMounts:
            - {name: home, mountPath: /home/arrhy/.prefect}
          readinessProbe:
            httpGet: {path: /api/health, port: 4200}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: arrhy-prefect
spec:
  type: ClusterIP
  selector: {app: arrhy-prefect}
  ports:
    - {name: http, port: 4200}
---
# Registers the deployments, and stays to keep the dashboard true between runs.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: arrhy-deploy
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: arrhy-deploy}
  template:
    metadata:
      labels: {app: arrhy-deploy}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: deploy
          image: arrhy:cpu
          args: [arrhy, deploy, --watch, --gpu-pool, arrhy-gpu]
          securityContext: {allowPrivilegeEscalation: false}
          envFrom:
            - configMapRef: {name: arrhy}
            - secretRef: {name: arrhy}
