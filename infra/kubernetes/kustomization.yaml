# Kafka and Redis are yours. See docs/how-to/deploy.md for the site's ConfigMap and the Secret.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, workers.yaml, console.yaml, archive.yaml]
images:
  - {name: airside, newName: airside, newTag: 0.1.0}
