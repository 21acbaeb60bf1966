# A second copy changes no figure, but doubles the requests to the exchange.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tazmin-feed-tse
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: feed-tse}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: feed-tse}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: feed-tse}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tazmin
          image: tazmin:0.1.0
          args: [feed, tse]
          envFrom:
            - configMapRef: {name: tazmin}
            - secretRef: {name: tazmin}
          ports:
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tazmin-feed-ime
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: feed-ime}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: feed-ime}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: feed-ime}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tazmin
          image: tazmin:0.1.0
          args: [feed, ime]
          envFrom:
            - configMapRef: {name: tazmin}
            - secretRef: {name: tazmin}
          ports:
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
