# For the dask operator. Change the image to the one that you have built and pushed.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: inforce
spec:
  scheduler:
    spec:
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      automountServiceAccountToken: false
      containers:
        - name: scheduler
          image: registry.example/inforce:0.1.0
          # The dashboard has no password, so it is kept inside the pod.
          args: [dask, scheduler, --host, "tls://0.0.0.0:8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          envFrom:
            - configMapRef: {name: inforce}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
          readinessProbe:
            tcpSocket: {port: tcp-comm}
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: inforce-tls, defaultMode: 288}  # Mode 0440.
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: inforce
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
  worker:
    replicas: 4
    spec:
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      automountServiceAccountToken: false
      containers:
        - name: worker
          image: registry.example/inforce:0.1.0
          # The address that the operator would supply is tcp://, which a scheduler with TLS refuses.
          args:
            - dask
            - worker
            - tls://inforce-scheduler:8786
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=1
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          envFrom:
            - configMapRef: {name: inforce}
            - secretRef: {name: inforce-store}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: inforce-tls, defaultMode: 288}
