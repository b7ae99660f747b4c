# A DaskCluster for the dask-kubernetes operator. Its own default runs `dask-scheduler` and `dask-worker`,
# which distributed no longer installs. Set the image twice: it needs the driver's Python and build of knockout.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: knockout
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: your-image-with-knockout
          args: [dask, scheduler, --no-dashboard]
          ports:
            - { name: tcp-comm, containerPort: 8786 }
            - { name: http-dashboard, containerPort: 8787 }
          readinessProbe:
            httpGet: { port: http-dashboard, path: /health }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: knockout
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard }
  worker:
    replicas: 1
    spec:
      containers:
        - name: worker
          image: your-image-with-knockout
          # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
          resources:
            requests: { cpu: "1", memory: 3G }
