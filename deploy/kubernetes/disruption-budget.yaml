apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: basepoint
  namespace: basepoint
  labels: {app.kubernetes.io/name: basepoint}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: basepoint}
