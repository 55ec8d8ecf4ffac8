# A training job that leaves its model and score in a volume.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: aoii-gym-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 1Gi }
---
apiVersion: batch/v1
kind: Job
metadata:
  name: aoii-gym-train
spec:
  backoffLimit: 2
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: learner
          image: aoii-gym-learner
          imagePullPolicy: IfNotPresent
          args: [examples/train_sb3.py, ppo, --out, /results/$(POD_NAME)]
          env:
            - { name: AOII_GYM_ADDRESS, value: "aoii-gym:50051" }
            - name: AOII_GYM_TOKEN
              valueFrom:
                secretKeyRef: { name: aoii-gym, key: token }
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { cpu: "2", memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: results, mountPath: /results }
      volumes:
        - name: results
          persistentVolumeClaim: { claimName: aoii-gym-results }
