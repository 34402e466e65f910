# Needs the Dask Kubernetes operator.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: arrhy-dask
spec:
  worker:
    replicas: 1
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: worker
          image: arrhy:cpu
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 4GB, --no-dashboard]
          securityContext: {allowPrivilegeEscalation: false}
          envFrom:
            - configMapRef: {name: arrhy}
            - secretRef: {name: arrhy}
          resources:
            requests: {cpu: "1", memory: 4Gi}
  scheduler:
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: scheduler
          image: arrhy:cpu
          args: [dask, scheduler]
          securityContext: {allowPrivilegeEscalation: false}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: arrhy-dask, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: arrhy-dask
spec:
  cluster: arrhy-dask
  minimum: 1
  maximum: 32
