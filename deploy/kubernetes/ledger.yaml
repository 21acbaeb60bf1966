# They share the journal's partitions (4 unless set), and stand by for each other's.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tazmin-ledger
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: ledger}
spec:
  replicas: 2
  minReadySeconds: 10
  strategy: # a new pod is ready before an old one is stopped
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: ledger}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: ledger}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would start with TAZMIN_ too
      terminationGracePeriodSeconds: 45 # handing over may take 20
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: ledger}
      containers:
        - name: tazmin
          image: tazmin:0.1.0
          args: [run, --role, ledger]
          envFrom:
            - configMapRef: {name: tazmin}
            - secretRef: {name: tazmin}
          ports:
            - {name: http, containerPort: 9464}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
