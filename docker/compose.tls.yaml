# Turns TLS on, on top of compose.yaml. The certificate has to name `server`.

services:
  server:
    command: [serve, "--listen=0.0.0.0:50051", --tls-cert=/run/secrets/certificate, --tls-key=/run/secrets/key]
    secrets: [certificate, key]

  learner:
    environment:
      AOII_GYM_TLS_CA: /run/secrets/certificate
    secrets: [certificate]

secrets:
  certificate:
    file: ${TLS_FOLDER:?set it to the folder of cert.pem and key.pem}/cert.pem
  key:
    file: ${TLS_FOLDER}/key.pem
