# Each sees the whole book, and they share the sending to MQTT.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tazmin-gateway
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
spec:
  replicas: 2
  minReadySeconds: 10
  strategy: # a new pod is ready before an old one is stopped
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would start with TAZMIN_ too
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
      containers:
        - name: tazmin
          image: tazmin:0.1.0
          args: [run, --role, gateway]
          envFrom:
            - configMapRef: {name: tazmin}
            - secretRef: {name: tazmin}
          ports:
            - {name: http, containerPort: 9464}
          lifecycle:
            preStop:
              sleep: {seconds: 5} # until the Service sends it no more requests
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
          volumeMounts:
            - {name: tmp, mountPath: /tmp}  # where the console builds a spreadsheet
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
