# Servers behind one Service. They need a Secret `aoii-gym` with the key `token`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: aoii-gym
spec:
  replicas: 2
  selector:
    matchLabels: { app: aoii-gym }
  template:
    metadata:
      labels: { app: aoii-gym }
    spec:
      automountServiceAccountToken: false
      # Service links would add variables named AOII_GYM_*.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: server
          image: aoii-gym-server
          imagePullPolicy: IfNotPresent
          args:
            - serve
            - --listen=0.0.0.0:50051
            - --log-json
            - --drain=5s
            # The memory budgets follow the limit below by themselves. The cache must fit its volume.
            - --max-cache=3GiB
          env:
            - name: AOII_GYM_TOKEN
              valueFrom:
                secretKeyRef: { name: aoii-gym, key: token }
          ports:
            - { name: grpc, containerPort: 50051 }
          # Kubernetes' own gRPC probes cannot speak TLS. This command works with it and without.
          readinessProbe:
            exec: { command: [aoii-gym, status, --health] }
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            exec: { command: [aoii-gym, status, --health] }
            # A restart loses the trainings that are under way, so be slow to decide on one.
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: "1", memory: 6Gi }
            limits: { cpu: "2", memory: 6Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: oracles, mountPath: /var/cache/aoii-gym }
      volumes:
        - { name: oracles, emptyDir: { sizeLimit: 4Gi } }
---
apiVersion: v1
kind: Service
metadata:
  name: aoii-gym
spec:
  selector: { app: aoii-gym }
  # The name then resolves to every ready pod, and clients choose among them.
  clusterIP: None
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
