//! Asks a server for its health, as a container's health check does.

use std::sync::Arc;

use anyhow::Context;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{DigitallySignedStruct, Error, SignatureScheme};
use tonic::transport::{ClientTlsConfig, Endpoint};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;

use super::connection::{Bearer, Connection};
use super::credentials::Credentials;

/// Returns a server's health. With no certificate to trust, it works whether or not the server uses TLS.
///
/// A probe reaches its server by loopback, which a certificate seldom names. It sends no token, and learns only
/// the health, so it need not know who answers.
pub async fn probe(address: &str, credentials: &Credentials) -> anyhow::Result<ServingStatus> {
    let plain = ask(Connection::open(address, credentials).await?).await.context(address.to_owned());
    if plain.is_ok() || credentials.tls_ca.is_some() {
        return plain;
    }
    let encrypted = async {
        let endpoint = Endpoint::from_shared(format!("https://{address}"))?;
        let endpoint = endpoint.tls_config_with_verifier(ClientTlsConfig::new(), Arc::new(AnyCertificate))?;
        ask(Connection::over(endpoint.connect().await?, Bearer::default())).await
    };
    encrypted.await.or(plain)
}

async fn ask(connection: Connection) -> anyhow::Result<ServingStatus> {
    let reply = connection.health().check(HealthCheckRequest::default()).await;
    Ok(reply.map_err(|status| anyhow::anyhow!("{}", status.message()))?.get_ref().status())
}

#[derive(Debug)]
struct AnyCertificate;

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        use SignatureScheme::*;
        vec![ECDSA_NISTP256_SHA256, ECDSA_NISTP384_SHA384, ED25519, RSA_PSS_SHA256, RSA_PKCS1_SHA256]
    }
}
