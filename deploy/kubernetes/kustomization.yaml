# Name your image and your broker here, then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml]
images:
  - name: replanner
    newName: registry.example.com/replanner
    newTag: 0.1.0
configMapGenerator:
  - name: replanner
    literals:
      - REPLANNER_BROKER=kafka:9092
