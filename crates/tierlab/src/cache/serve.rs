//! `tierlab cache serve`.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use harness::Error;
use listenfd::ListenFd;
use nbd_protocol::{Export, Listener, Server, Uri};
use report::internal::bytes;
use sd_notify::NotifyState;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;
use signal_hook::iterator::Signals;
use tiercache::{Cache, Description};

use super::arguments::Serve;
use super::control::Control;
use super::observed::{Observations, Observed};
use super::recorder::Recorder;
use super::status::{Serving, Status, mode_in_words};
use super::stores::{explain, open};
use super::{daemon, metrics};
use crate::output::warn;

/// What `status`, `drain` and the metrics reach.
pub(super) struct Service {
    pub(super) cache: Arc<Cache>,
    pub(super) observations: Arc<Observations>,
    description: Description,
    server: Mutex<Option<Server>>,
}

impl Service {
    fn server(&self) -> MutexGuard<'_, Option<Server>> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn serving(&self) -> Serving {
        let [read_latency_ms, write_latency_ms, flush_latency_ms] =
            self.observations.times().map(|times| times.summary());
        Serving {
            process_id: std::process::id(),
            connections: self.server().as_ref().map_or(0, Server::connections),
            failed_requests: self.observations.failed.load(Ordering::Relaxed),
            unrecorded_requests: self.observations.inbox.as_ref().map(|inbox| inbox.left_out()),
            read_latency_ms,
            write_latency_ms,
            flush_latency_ms,
        }
    }

    pub(super) fn status(&self) -> Status {
        Status::new(&self.description, &self.cache.stats(), Some(self.serving()))
    }
}

fn require_permission(address: SocketAddr, anyone_may_connect: bool) -> Result<(), Error> {
    if address.ip().to_canonical().is_loopback() || anyone_may_connect {
        return Ok(());
    }
    Err(Error::bad_input(format!(
        "{address} is no loopback address, and there is no authentication; `--anyone-may-connect` allows it"
    )))
}

fn cannot_listen(place: impl std::fmt::Display) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::bad_input(format!("cannot listen on {place}: {error}"))
}

/// With the address that it has got.
fn bind(address: SocketAddr, arguments: &Serve) -> Result<(TcpListener, SocketAddr), Error> {
    require_permission(address, arguments.anyone_may_connect)?;
    let bound =
        TcpListener::bind(address).and_then(|listener| Ok((listener.local_addr()?, listener)));
    bound.map(|(address, listener)| (listener, address)).map_err(cannot_listen(address))
}

/// Each with its name.
fn listeners(arguments: &Serve) -> Result<Vec<(Listener, String)>, Error> {
    let (mut all, mut given, name) = (Vec::new(), ListenFd::from_env(), "a socket from systemd");
    for number in 0..given.len() {
        if let Ok(Some(unix)) = given.take_unix_listener(number) {
            all.push((unix.into(), name.to_owned()));
        } else if let Some(tcp) = given.take_tcp_listener(number).map_err(cannot_listen(name))? {
            require_permission(
                tcp.local_addr().map_err(cannot_listen(name))?,
                arguments.anyone_may_connect,
            )?;
            all.push((tcp.into(), name.to_owned()));
        }
    }
    if let Some(address) = arguments.listen {
        let (tcp, address) = bind(address, arguments)?;
        all.push((tcp.into(), format!("nbd://{address}")));
    }
    if let Some(path) = &arguments.socket {
        all.push((
            Listener::unix(path).map_err(cannot_listen(path.display()))?,
            Uri::unix(path).to_string(),
        ));
    }
    if all.is_empty() {
        return Err(Error::bad_input(
            "say where to listen: `--socket PATH`, or `--listen ADDRESS:PORT`",
        ));
    }
    Ok(all)
}

/// A second one ends the process at once, which loses nothing that was flushed. A terminal that closes ends nothing.
fn stop_signals() -> io::Result<Signals> {
    let is_stopping = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT] {
        flag::register_conditional_default(signal, is_stopping.clone())?;
        flag::register(signal, is_stopping.clone())?;
    }
    flag::register(SIGHUP, Arc::default())?;
    Signals::new([SIGTERM, SIGINT])
}

fn tell_systemd(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!("cannot reach systemd: {error}");
    }
}

pub(super) fn serve(arguments: &Serve) -> Result<(), Error> {
    let (mut signals, control) =
        (stop_signals().map_err(Error::failed)?, Control::of(&arguments.open.cache)?);
    control.require_no_server()?;
    arguments.record.as_deref().map(Recorder::check).transpose()?;
    let metrics = arguments.metrics.map(|address| bind(address, arguments)).transpose()?;
    let (listeners, names): (Vec<_>, Vec<_>) = listeners(arguments)?.into_iter().unzip();
    let guarded = daemon::guard_against_memory_pressure();
    let (cache, _) = open(&arguments.open, Some(&arguments.settings))?;
    let (cache, description) =
        (Arc::new(cache), Cache::describe(&arguments.open.cache).map_err(explain)?);

    let recorder =
        arguments.record.as_deref().map(Recorder::start).transpose().map_err(Error::failed)?;
    let observations = Observations::new(recorder.as_ref().map(|recorder| recorder.inbox.clone()));
    let mut export = Export::new(Arc::new(Observed(cache.clone(), observations.clone())));
    export.is_read_only = arguments.read_only;
    let mut server = Server::new(export);
    let service = Arc::new(Service { cache, observations, description, server: Mutex::new(None) });
    if let Err(error) = control.listen(Arc::downgrade(&service)) {
        tracing::warn!("`status` and `drain` will not reach this server: {error}");
    }
    if let Some((listener, address)) = metrics {
        metrics::listen(listener, Arc::downgrade(&service)).map_err(Error::failed)?;
        warn(&format!("Metrics are at http://{address}/metrics"));
    }
    listeners
        .into_iter()
        .try_for_each(|listener| server.listen(listener))
        .map_err(Error::failed)?;
    *service.server() = Some(server);
    if let Err(cause) = guarded {
        warn(&format!(
            "Do not attach this export on this machine: the server could deadlock when memory is short, since {cause}."
        ));
    }
    let (stats, backing) = (service.cache.stats(), &service.description.backing);
    let [cached, dirty] = [stats.cached.0, stats.dirty.0].map(bytes);
    let mode = mode_in_words(stats.mode);
    warn(&format!(
        "Serving {backing} in {mode} mode, with {cached} cached and {dirty} dirty, at {}",
        names.join(" and ")
    ));
    tell_systemd(NotifyState::Ready);

    signals.forever().next();
    tell_systemd(NotifyState::Stopping);
    let server = service.server().take();
    drop(server);
    let closed = service.cache.close().map_err(explain);
    recorder.map(Recorder::finish).inspect(|words| warn(words));
    closed.map(|()| warn(&format!("Stopped, with {} dirty.", bytes(service.cache.stats().dirty.0))))
}

#[test]
fn only_loopback_needs_no_flag() {
    let is_allowed =
        |address: &str, flag| require_permission(address.parse().unwrap(), flag).is_ok();
    assert!(
        ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"]
            .iter()
            .all(|address| is_allowed(address, false))
    );
    assert!(["0.0.0.0:1", "[::]:1", "192.0.2.1:1"].iter().all(|address| !is_allowed(
        address, false
    ) && is_allowed(
        address, true
    )));
}
