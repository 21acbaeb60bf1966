# A node's drain takes one pod of a role at a time, so that another is there to take its work.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tazmin-market
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: market}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: market}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tazmin-ledger
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: ledger}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: ledger}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tazmin-gateway
  labels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
