apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: replanner
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: replanner}
