# `inforce serve` with a Prefect server of its own, on the pod's loopback: reach it with `kubectl port-forward`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: inforce-prefect
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: inforce-serve
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: inforce-serve}
  template:
    metadata:
      labels: {app: inforce-serve}
    spec:
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 90
      containers:
        - name: serve
          image: registry.example/inforce:0.1.0
          args:
            - inforce
            - serve
            - s3://inforce/office/valuation.toml
            - --out=s3://inforce/results
            - --scheduler=tls://inforce-scheduler:8786
            - --every=quarter
            - --timezone=Europe/London
          envFrom:
            - configMapRef: {name: inforce}
            - secretRef: {name: inforce-store}
          env:
            - {name: PREFECT_HOME, value: /prefect}
            - name: PREFECT_SERVER_API_AUTH_STRING
              valueFrom:
                secretKeyRef: {name: inforce-serve, key: PREFECT_SERVER_API_AUTH_STRING}
            - name: INFORCE_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: inforce-serve, key: INFORCE_DATABASE_URL}
          resources:
            requests: {cpu: "2", memory: 4Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: prefect, mountPath: /prefect}
      volumes:
        - name: tls
          secret: {secretName: inforce-tls, defaultMode: 288}
        - name: prefect
          persistentVolumeClaim: {claimName: inforce-prefect}
