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
          readinessProbe:
            grpc: { port: 50051 }
            periodSeconds: 2
          livenessProbe:
            grpc: { port: 50051 }
            # A restart loses every pool, so be slow to decide on one.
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
  # A pool lives on one server, so a client that reconnects must come back to it.
  sessionAffinity: ClientIP
  sessionAffinityConfig:
    clientIP: { timeoutSeconds: 86400 }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
