# The secrets `arrhy` and `arrhy-database` are not here: docs/operations.md says how to make them.
apiVersion: v1
kind: ConfigMap
metadata:
  name: arrhy
data:
  ARRHY_STORE: s3://your-bucket/arrhy
  ARRHY_CLUSTER: tcp://arrhy-dask-scheduler:8786
  PREFECT_API_URL: http://arrhy-prefect:4200/api
  PREFECT_CLIENT_MAX_RETRIES: "7"  # about four minutes, for a restart of the server
