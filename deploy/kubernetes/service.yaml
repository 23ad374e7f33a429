apiVersion: v1
kind: Service
metadata:
  name: dielastic
spec:
  selector: { app: dielastic }
  ports:
    - { name: http, port: 8000, targetPort: http }
