#include "conf/ioam/identity_statements.h"

#include "conf/limits.h"
#include "trust/files.h"

namespace shinar::conf {

void parse_identity(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 3> kFields{"port", "epoch", "ratchet-every"};
  IdentitySettings settings{std::string(words.take("a directory")), words.where()};
  while (!words.empty()) {
    const std::string_view field = kFields[words.keyword(kFields)];
    if (field == "port") {
      settings.port = static_cast<uint16_t>(words.integer(1, UINT16_MAX));
    } else if (field == "epoch") {
      settings.epoch =
          1s * words.integer(trust::Issuer::kShortestLength / 1s, trust::Issuer::kMaxLength / 1s);
    } else {
      settings.ratchet_every = words.integer(1, 1'000'000);
    }
  }
  try {
    settings.identity =
        std::make_shared<trust::Identity>(trust::Identity::load(settings.directory));
  } catch (const trust::Forbidden& error) {
    settings.forbidden = error.what();
  } catch (const Error& error) {
    words.fail("{}", error.what());
  }
  configuration.ioam.identity = std::move(settings);
}

void parse_revoke(Configuration& configuration, Words& words) {
  configuration.ioam.revoked.put(words.router_id());
  if (configuration.ioam.revoked.size() > kMaxRevokedRouters) {
    words.fail("expected at most {} revoked routers", kMaxRevokedRouters);
  }
}

bool flush_identity(Configuration& configuration, Words& words) {
  if (words.accept("identity")) {
    configuration.ioam.identity.reset();
    return true;
  }
  if (!words.accept("revoke")) {
    return false;
  }
  if (configuration.ioam.revoked.erase(words.router_id()) == 0) {
    words.fail("that router is not revoked");
  }
  return true;
}

void validate_identity(const Configuration& configuration) {
  const auto& settings = configuration.ioam.identity;
  if (settings && !configuration.ioam.domain) {
    throw Error("{}: expected an ioam-domain statement as well", settings->where);
  }
  if (settings && settings->identity && configuration.router_id &&
      configuration.router_id != settings->identity->router) {
    throw Error("{}: the identity is for router {}, and router-id is {}", settings->where,
                settings->identity->router.text(), configuration.router_id->text());
  }
}

void inherit_identity(Configuration& configuration, const Configuration& running) {
  auto& settings = configuration.ioam.identity;
  const auto& old = running.ioam.identity;
  if (!settings) {
    return;
  }
  if (old && (settings->identity ? *settings->identity == *old->identity
                                 : settings->directory == old->directory)) {
    settings->identity = old->identity;
  }
  if (!settings->identity) {
    throw NeedsRunningDaemon("{}: {}", settings->where, settings->forbidden);
  }
}

void print_identity(const IoamSettings& settings, Listing& lines) {
  if (const auto& identity = settings.identity) {
    lines.add(fmt::format("identity {} port {} epoch {} ratchet-every {}",
                          as_word(identity->directory), identity->port, identity->epoch / 1s,
                          identity->ratchet_every));
  }
  lines.add_each(settings.revoked,
                 [](const RouterId& router) { return "revoke " + router.text(); });
}

}  // namespace shinar::conf
