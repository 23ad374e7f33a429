apiVersion: apps/v1
kind: Deployment
metadata:
  name: dielastic
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels: { app: dielastic }
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  template:
    metadata:
      labels: { app: dielastic }
    spec:
      # A Service named dielastic would otherwise set DIELASTIC_PORT to tcp://…, which is one of our flags.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: dielastic
          image: dielastic:0.1.0 # Build the Dockerfile, push it, and name it here.
          ports:
            - { name: http, containerPort: 8000 }
          env:
            - name: DIELASTIC_API_KEY
              valueFrom:
                secretKeyRef: { name: dielastic, key: api-key }
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { cpu: "2", memory: 2Gi }
          startupProbe:
            httpGet: { path: /v2/health/ready, port: http }
            periodSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet: { path: /v2/health/ready, port: http }
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /v2/health/live, port: http }
            timeoutSeconds: 5
          lifecycle:
            # New requests keep coming until every node has heard that the pod is going.
            preStop:
              exec: { command: [sleep, "5"] }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 64Mi }
