# The board has no login, so this stays inside the cluster. Any worker shows every block.
apiVersion: v1
kind: Service
metadata:
  name: replanner
spec:
  selector: {app.kubernetes.io/name: replanner}
  ports:
    - {name: http, port: 8080, targetPort: http}
