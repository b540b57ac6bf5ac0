//! Ports that are Linux interfaces, through packet sockets.

use std::collections::VecDeque;
use std::ffi::CString;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

use super::offload::{self, HEADER_BYTES};
use super::{Attachment, Dataplane};
use crate::diag::{Diagnostic, Result};
use crate::model::Packet;

/// The largest that the kernel builds before it segments.
const LONGEST_FRAME: usize = 1 << 19;
/// Room for a burst while a Verilated core catches up.
const QUEUE_BYTES: libc::c_int = 4 << 20;
const ADDRESS_BYTES: usize = 12;

pub struct Interfaces {
    sockets: Vec<(u16, OwnedFd)>,
    waiting: VecDeque<Packet>,
    buffer: Vec<u8>,
}

fn checked<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}

fn set_option<T>(socket: &OwnedFd, level: libc::c_int, name: libc::c_int, value: &T) -> io::Result<()> {
    // SAFETY: the pointer and the length are those of `value`.
    checked(unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            level,
            name,
            std::ptr::from_ref(value).cast(),
            size_of::<T>() as libc::socklen_t,
        )
    })
    .map(drop)
}

fn bind(interface: &str) -> io::Result<OwnedFd> {
    let name = CString::new(interface)?;
    // SAFETY: `name` ends in a zero.
    let index = unsafe { libc::if_nametoindex(name.as_ptr()) } as libc::c_int;
    if index == 0 {
        return Err(io::Error::last_os_error());
    }
    // With no protocol it receives nothing until it is bound to its interface.
    let flags = libc::SOCK_RAW | libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC;
    // SAFETY: nothing else owns a new descriptor.
    let socket = unsafe { OwnedFd::from_raw_fd(checked(libc::socket(libc::AF_PACKET, flags, 0))?) };
    let promiscuous = libc::packet_mreq {
        mr_ifindex: index,
        mr_type: libc::PACKET_MR_PROMISC as u16,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    set_option(&socket, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &promiscuous)?;
    for option in [libc::PACKET_VNET_HDR, libc::PACKET_AUXDATA, libc::PACKET_IGNORE_OUTGOING] {
        set_option(&socket, libc::SOL_PACKET, option, &1i32)?;
    }
    set_option(&socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, &QUEUE_BYTES)
        .or_else(|_| set_option(&socket, libc::SOL_SOCKET, libc::SO_RCVBUF, &QUEUE_BYTES))?;
    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
        sll_ifindex: index,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    // SAFETY: the pointer and the length are those of `address`.
    checked(unsafe {
        libc::bind(
            socket.as_raw_fd(),
            std::ptr::from_ref(&address).cast(),
            size_of_val(&address) as libc::socklen_t,
        )
    })?;
    Ok(socket)
}

/// Gives the length received, and the VLAN tag that the kernel took out of the frame.
fn receive(socket: &OwnedFd, buffer: &mut [u8]) -> io::Result<(usize, Option<[u8; 4]>)> {
    let mut vector = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
    let mut control = [0u64; 8];
    // SAFETY: zeros are a valid `msghdr`. Its pointers are to `vector` and `control`, which outlive it,
    // and the only control message that was asked for is a `tpacket_auxdata`.
    let (length, extra) = unsafe {
        let mut message: libc::msghdr = std::mem::zeroed();
        (message.msg_iov, message.msg_iovlen) = (&raw mut vector, 1);
        (message.msg_control, message.msg_controllen) =
            (control.as_mut_ptr().cast(), size_of_val(&control) as _);
        let length = checked(libc::recvmsg(socket.as_raw_fd(), &raw mut message, 0))?;
        let first = Some(libc::CMSG_FIRSTHDR(&raw const message)).filter(|first| !first.is_null());
        (length, first.map(|first| libc::CMSG_DATA(first).cast::<libc::tpacket_auxdata>().read_unaligned()))
    };
    let tagged = extra.filter(|extra| extra.tp_status & libc::TP_STATUS_VLAN_VALID != 0);
    Ok((
        length as usize,
        tagged
            .map(|extra| (u32::from(extra.tp_vlan_tpid) << 16 | u32::from(extra.tp_vlan_tci)).to_be_bytes()),
    ))
}

impl Interfaces {
    pub fn open(attachments: &[Attachment]) -> Result<Self> {
        let open = |Attachment { port, interface }: &Attachment| {
            bind(interface).map(|socket| (*port, socket)).map_err(|error| {
                let failed = Diagnostic::new(format!("cannot open interface `{interface}`: {error}"));
                if error.kind() == ErrorKind::PermissionDenied {
                    failed.note("it takes root, or CAP_NET_RAW")
                } else {
                    failed
                }
            })
        };
        let sockets = attachments.iter().map(open).collect::<std::result::Result<_, _>>()?;
        Ok(Self { sockets, waiting: VecDeque::new(), buffer: vec![0; LONGEST_FRAME] })
    }

    /// One frame from each port that has one, so that none starves another.
    fn gather(&mut self, timeout: Duration) -> io::Result<()> {
        let watch = |(_, socket): &(u16, OwnedFd)| libc::pollfd {
            fd: socket.as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        let mut watched: Vec<libc::pollfd> = self.sockets.iter().map(watch).collect();
        // SAFETY: the pointer and the length are those of `watched`.
        checked(unsafe {
            libc::poll(
                watched.as_mut_ptr(),
                watched.len() as libc::nfds_t,
                timeout.as_millis() as libc::c_int,
            )
        })?;
        for ((port, socket), _) in
            self.sockets.iter().zip(watched).filter(|(_, watched)| watched.revents != 0)
        {
            // An interface that is down reports that once, and may come up again.
            let Ok((length, tag)) = receive(socket, &mut self.buffer) else { continue };
            for mut frame in offload::finish(&self.buffer[..length]) {
                if let Some(tag) = tag.filter(|_| frame.len() >= ADDRESS_BYTES) {
                    frame.splice(ADDRESS_BYTES..ADDRESS_BYTES, tag);
                }
                self.waiting.push_back(Packet::new(*port, frame));
            }
        }
        Ok(())
    }
}

impl Dataplane for Interfaces {
    fn poll(&mut self, timeout: Duration) -> Result<Option<Packet>> {
        match self.waiting.is_empty().then(|| self.gather(timeout)) {
            Some(Err(error)) if error.kind() != ErrorKind::Interrupted => {
                Err(Diagnostic::new(format!("cannot wait for packets: {error}")).into())
            }
            _ => Ok(self.waiting.pop_front()),
        }
    }

    fn send(&mut self, packet: &Packet) -> bool {
        let frame = [&[0; HEADER_BYTES][..], &packet.data].concat();
        let socket = self.sockets.iter().find(|(port, _)| *port == packet.port);
        // SAFETY: the pointer and the length are those of `frame`.
        socket.is_some_and(|(_, socket)| unsafe { libc::send(socket.as_raw_fd(), frame.as_ptr().cast(), frame.len(), 0) } >= 0)
    }
}
