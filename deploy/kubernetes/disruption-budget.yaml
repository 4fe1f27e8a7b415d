apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: replanner
spec:
  maxUnavailable: 1
  # While Kafka is away no worker is ready, and by default that would keep every node from being drained.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: replanner}
