# What the Deployment needs. The server will not start on these values, and
# `kubectl apply -f deploy/kubernetes` does not read this folder. Keep the real ones out of git.
apiVersion: v1
kind: Secret
metadata: {name: basepoint-store, namespace: basepoint}
stringData:
  url: postgresql://USER:PASSWORD@HOST/DATABASE?sslmode=require
---
apiVersion: v1
kind: Secret
metadata: {name: basepoint-tls, namespace: basepoint}
type: kubernetes.io/tls
stringData:
  tls.crt: A PEM CHAIN FOR basepoint.basepoint.svc
  tls.key: ITS PEM KEY
---
apiVersion: v1
kind: Secret
metadata: {name: basepoint-access, namespace: basepoint}
stringData:
  access.yaml: |
    identities:
      - name: operations
        role: admin
        token_sha256: THE TOKEN'S HASH
