# kubectl create secret generic tazmin --from-literal=TAZMIN_HTTP_TOKEN="$(openssl rand -hex 16)"
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - market.yaml
  - ledger.yaml
  - gateway.yaml
  - services.yaml
  - budgets.yaml
  # - feeds.yaml # polls TSETMC and IME
images:
  - name: tazmin
    newName: tazmin # where you pushed the image
    newTag: 0.1.0
