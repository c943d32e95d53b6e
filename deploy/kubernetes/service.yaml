apiVersion: v1
kind: Service
metadata:
  name: bonusmalus
spec:
  selector:
    app.kubernetes.io/name: bonusmalus
  ports:
    - {name: http, port: 80, targetPort: http}
