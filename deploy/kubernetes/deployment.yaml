apiVersion: apps/v1
kind: Deployment
metadata:
  name: basepoint
  namespace: basepoint
  labels: {app.kubernetes.io/name: basepoint}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: basepoint}
  template:
    metadata:
      labels: {app.kubernetes.io/name: basepoint}
    spec:
      automountServiceAccountToken: false
      # Links would put variables named BASEPOINT_... among the server's settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35 # The pause before the stop, and then the drain.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: basepoint}
      containers:
        - name: basepoint
          image: registry.example.org/basepoint:1.1.0 # Where you pushed yours.
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: https, containerPort: 8080}
            - {name: metrics, containerPort: 9464}
          env:
            - name: BASEPOINT_STORE
              valueFrom:
                secretKeyRef: {name: basepoint-store, key: url}
            - {name: BASEPOINT_LISTEN, value: "0.0.0.0:50051"}
            - {name: BASEPOINT_HTTP_LISTEN, value: "0.0.0.0:8080"} # JSON and the operator's page.
            - {name: BASEPOINT_METRICS_LISTEN, value: "0.0.0.0:9464"}
            - {name: BASEPOINT_INSECURE_METRICS, value: "true"} # network-policy.yaml guards them.
            - {name: BASEPOINT_TLS_CERT, value: /etc/basepoint/tls/tls.crt}
            - {name: BASEPOINT_TLS_KEY, value: /etc/basepoint/tls/tls.key}
            - {name: BASEPOINT_ACCESS_FILE, value: /etc/basepoint/access/access.yaml}
            - {name: BASEPOINT_WORKERS, value: "1"}
            - {name: BASEPOINT_STUDY_WORKERS, value: "1"}
            - {name: BASEPOINT_WORKER_MEMORY_MIB, value: "2048"}
            - {name: BASEPOINT_DRAIN_TIMEOUT, value: 25s}
          # The limit covers every worker at its largest, so that the server replaces one before
          # Kubernetes kills the pod. There is no CPU limit, as throttling would delay dispatches.
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 5Gi}
          # Kubernetes' gRPC probe has no TLS, so these use the metrics port. Liveness does not
          # depend on the database: a restart would not bring that back.
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          lifecycle:
            preStop: # Goes on serving until the Service has stopped sending new connections.
              exec: {command: [sleep, "5"]}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /etc/basepoint/tls, readOnly: true}
            - {name: access, mountPath: /etc/basepoint/access, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: basepoint-tls, defaultMode: 288} # 0440
        - name: access
          secret: {secretName: basepoint-access, defaultMode: 288}
