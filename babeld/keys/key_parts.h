#pragma once

#include "babeld/keys/tls_session.h"
#include "base/log.h"
#include "conf/configuration.h"
#include "kernel/io/worker.h"
#include "trust/keys/keyring.h"

namespace shinar {

// What the two sides of the key service share.
struct KeyParts {
  // Connects to that router's key service.
  template <class Listener>
  Result<std::unique_ptr<TlsSession>> call(const RouterId& router, Listener listener) {
    const trust::LocatorTable& locators = keyring.locators;
    Result<FileDescriptor> socket =
        connect_from(locators.locator, locators.domain.locator(router), settings.port);
    if (!socket.value) {
      return Result<std::unique_ptr<TlsSession>>::failure(std::move(socket.reason));
    }
    auto session = std::make_unique<TlsSession>(
        loop, std::move(*socket.value), tls, TlsSession::Side::client, router, std::move(listener));
    session->await_connection(settings.port);
    return {std::move(session)};
  }

  EventLoop& loop;
  Log& log;
  trust::Keyring& keyring;
  conf::IdentitySettings settings;
  trust::TlsContext tls;
  trust::Issuer issuer;
  RouterNames& names;  // the keyring's
  // A number that changes when we forget that router's seeds: at a start, and when it is revoked.
  std::function<uint64_t(const RouterId&)> boot;
  // A router has shown its certificate, and the number that it drew when it started.
  std::function<void(const TlsSession&, uint64_t boot)> met;
  // Whether we fail to fetch that router's keys. If so, this has them fetched again at once.
  std::function<bool(const RouterId&)> retry_keys;
  InterfaceNames own_interfaces;
  Bytes statement;  // ours, signed; empty if we make none
  // Takes a verifier's messages; null if the router takes no part in policy routing.
  std::function<void(const std::shared_ptr<TlsSession>&, trust::MessageType, ByteView)> attester;
};

}  // namespace shinar
