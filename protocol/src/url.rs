//! Where an RTI is, how to recognize it and how to be let in, all in one string.

use std::{
    env, fmt, fs, io,
    os::unix::fs::{DirBuilderExt, MetadataExt},
    path::PathBuf,
    str::FromStr,
};

use crate::{Error, Result, ensure, error};

const SCHEME: &str = "federant://";
const FORM: &str = "federant://TOKEN@HOST:PORT?fingerprint=HEX (or ?ca=FILE)";

/// The SHA-256 digest of a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    /// The fingerprint of a certificate in DER form.
    pub fn of(certificate: &[u8]) -> Self {
        let mut digest = [0; 32];
        digest.copy_from_slice(ring::digest::digest(&ring::digest::SHA256, certificate).as_ref());
        Self(digest)
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// How a client verifies the server. There is no way not to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trust {
    /// The server's certificate is this one.
    Pinned(Fingerprint),
    /// The server's certificate is for its host name, and signed by an authority in this PEM file.
    Authority(PathBuf),
}

/// The way to an RTI.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Route {
    /// Over QUIC.
    Quic {
        /// `HOST:PORT`.
        address: String,
        /// What clients ask of the server.
        trust: Trust,
    },
    /// Through this Unix socket.
    Local(PathBuf),
}

/// The way to an RTI, with the token that it asks for. `Debug` leaves out the token.
#[derive(Clone, PartialEq, Eq)]
#[expect(missing_docs, reason = "the type's own text covers its fields")]
pub struct Url {
    pub route: Route,
    pub token: String,
}

impl Url {
    /// The whole URL, token included. It is not `Display`, so that it gets into no log by accident.
    pub fn reveal(&self) -> String {
        let route = match &self.route {
            Route::Quic { address, trust: Trust::Pinned(it) } => {
                format!("{address}?fingerprint={it}")
            }
            Route::Quic { address, trust: Trust::Authority(it) } => {
                format!("{address}?ca={}", it.display())
            }
            Route::Local(socket) => socket.display().to_string(),
        };
        format!("{SCHEME}{}@{route}", self.token)
    }

    /// Checks that a token can stand in a URL as it is.
    pub fn check_token(token: &str) -> Result<()> {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-._~".contains(c);
        let valid = (1..=256).contains(&token.len()) && token.chars().all(plain);
        ensure!(
            valid,
            InvalidSetting,
            "a token is 1 to 256 letters, digits and characters of -._~"
        );
        Ok(())
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.route.fmt(f)
    }
}

impl FromStr for Url {
    type Err = Error;

    // The errors never quote the text, since a token may be anywhere in a malformed URL.
    fn from_str(text: &str) -> Result<Self> {
        let lacks = |what: &str| error!(InvalidSetting, "the URL lacks {what}; its form is {FORM}");
        let rest = text.trim().strip_prefix(SCHEME).ok_or_else(|| lacks(SCHEME))?;
        let (token, route) = rest.split_once('@').ok_or_else(|| lacks("a token"))?;
        Self::check_token(token)?;
        let token = token.to_owned();
        if route.starts_with('/') {
            return Ok(Self { route: Route::Local(route.into()), token });
        }
        let (address, query) = route.split_once('?').unwrap_or((route, ""));
        let address = address.trim_end_matches('/');
        let port = address.rsplit_once(':').and_then(|(_, port)| port.parse::<u16>().ok());
        port.filter(|&port| port != 0).ok_or_else(|| lacks("a port"))?;
        let trust = match query.split_once('=') {
            Some(("fingerprint", digits)) => {
                let mut digest = [0; 32];
                hex::decode_to_slice(digits.replace(':', ""), &mut digest)
                    .map_err(|_| lacks("a fingerprint of 64 hexadecimal digits"))?;
                Trust::Pinned(Fingerprint(digest))
            }
            Some(("ca", file)) => Trust::Authority(file.into()),
            _ => return Err(lacks("a fingerprint or a certificate authority")),
        };
        Ok(Self { route: Route::Quic { address: address.to_owned(), trust }, token })
    }
}

/// The file in which a server leaves its URL for its user's federates on the same host.
///
/// # Errors
///
/// If its folder cannot be made, or is open to other users, who could then plant a URL in it.
pub fn local_url_file() -> io::Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let folder = match env::var_os("XDG_RUNTIME_DIR").filter(|folder| !folder.is_empty()) {
        Some(runtime) => PathBuf::from(runtime).join("federant"),
        None => env::temp_dir().join(format!("federant-{user}")),
    };
    let name =
        |cause: &dyn fmt::Display| io::Error::other(format!("{}: {cause}", folder.display()));
    fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder).map_err(|e| name(&e))?;
    let metadata = fs::symlink_metadata(&folder).map_err(|e| name(&e))?;
    if !metadata.is_dir() || metadata.uid() != user || metadata.mode() & 0o077 != 0 {
        return Err(name(&"not a folder that only this user can open"));
    }
    Ok(folder.join("url"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_reads_back_and_keeps_its_token_out_of_messages() {
        let quic = |trust| Route::Quic { address: "[::1]:7".into(), trust };
        let trusts = [Trust::Pinned(Fingerprint::of(b"x")), Trust::Authority("a b/ca.pem".into())];
        for route in trusts.map(quic).into_iter().chain([Route::Local("/a?b@c".into())]) {
            let url = Url { route, token: "secret".into() };
            assert!(!format!("{url:?}").contains("secret"));
            assert_eq!(url.reveal().parse(), Ok(url));
        }
        for (text, cause) in [
            ("http://secret@a:1?ca=x", "federant://"),
            ("federant://a:1?ca=secret", "a token"),
            ("federant://secret@a?ca=x", "a port"),
            ("federant://secret@a:1", "a fingerprint or"),
            ("federant://secret@a:1?fingerprint=12", "64 hexadecimal"),
        ] {
            let message = text.parse::<Url>().unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains("secret"), "{message}");
        }
    }
}
