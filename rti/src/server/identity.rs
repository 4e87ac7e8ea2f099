//! What the server shows to clients, and what it asks of them.

use std::sync::Arc;

use federant_protocol::{
    Fingerprint, Result, error,
    quic::{ALPN, crypto_provider, proto::crypto::rustls::QuicServerConfig},
};
use ring::rand::{SecureRandom, SystemRandom};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer, pem::PemObject};

/// A certificate chain and its key.
pub(super) struct Identity {
    pub fingerprint: Fingerprint,
    pub tls: Arc<QuicServerConfig>,
    /// The same, for TCP.
    pub plain_tls: Arc<rustls::ServerConfig>,
}

impl Identity {
    /// A new self-signed certificate, which clients recognize by its fingerprint.
    pub fn generate() -> Result<Self> {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()])
            .map_err(|cause| error!(InvalidSetting, "cannot make a certificate: {cause}"))?;
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        Self::new(vec![made.cert.der().clone()], key.into())
    }

    pub fn from_pem(chain: &[u8], key: &[u8]) -> Result<Self> {
        let chain = CertificateDer::pem_slice_iter(chain)
            .collect::<Result<_, _>>()
            .map_err(|cause| error!(InvalidSetting, "the certificate is not PEM: {cause}"))?;
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|cause| error!(InvalidSetting, "the key is no PEM private key: {cause}"))?;
        Self::new(chain, key)
    }

    fn new(chain: Vec<CertificateDer<'static>>, key: PrivateKeyDer<'static>) -> Result<Self> {
        let unusable = |cause: &dyn std::fmt::Display| {
            error!(InvalidSetting, "the certificate and key cannot be used: {cause}")
        };
        let fingerprint =
            Fingerprint::of(chain.first().ok_or_else(|| unusable(&"no certificate"))?);
        let mut tls = rustls::ServerConfig::builder_with_provider(crypto_provider())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|cause| unusable(&cause))?;
        tls.send_tls13_tickets = 0;
        let plain_tls = Arc::new(tls.clone());
        tls.alpn_protocols = vec![ALPN.to_vec()];
        let tls = QuicServerConfig::try_from(tls).map_err(|cause| unusable(&cause))?;
        Ok(Self { fingerprint, tls: Arc::new(tls), plain_tls })
    }
}

/// 128 random bits.
/// A new token.
pub fn generate_token() -> Result<String> {
    let mut token = [0; 16];
    (SystemRandom::new().fill(&mut token))
        .map_err(|_| error!(InvalidSetting, "the system gives no random bytes for a token"))?;
    Ok(hex::encode(token))
}
