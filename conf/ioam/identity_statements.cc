#include "conf/ioam/identity_statements.h"

#include <sys/stat.h>

#include "conf/limits.h"
#include "trust/files.h"

namespace shinar::conf {
namespace {

void warn_of_readers(Configuration& configuration, const IdentitySettings& settings) {
  const auto open_to_all = [](const std::string& path, mode_t permission) {
    struct stat status {};
    return stat(path.c_str(), &status) == 0 && (status.st_mode & permission) != 0;
  };
  for (const std::string& file : settings.identity->secret_files) {
    if (open_to_all(file, S_IROTH) &&
        open_to_all(file.substr(0, file.rfind('/') + 1) + ".", S_IXOTH)) {
      configuration.warnings.push_back(
          fmt::format("{}: anybody can read {}", settings.where, file));
    }
  }
}

}  // namespace

void settle_domain(Configuration& configuration) {
  IoamSettings& settings = configuration.ioam;
  const DomainStatement stated = settings.domain_statement.value_or(DomainStatement());
  const auto& identity = settings.identity;
  std::optional<trust::DomainParameters> found;
  if (identity) {
    // One that we may not read is replaced by the running daemon's, or else refused.
    found = identity->identity ? identity->identity->domain : trust::DomainParameters();
  }
  if (stated.prefix && (!found || found->prefix != stated.prefix)) {
    if (found && identity->identity) {
      configuration.warnings.push_back(
          fmt::format("{}: this overrides the identity's domain, {}; all members must use the same",
                      stated.where, found->prefix.text()));
    }
    found = {*stated.prefix};
  }
  settings.domain.reset();
  if (found) {
    settings.domain = {found->prefix, stated.namespace_id.value_or(found->namespace_id),
                       stated.integrity_type};
  }
}

void parse_identity(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 3> kFields{"port", "epoch", "ratchet-every"};
  IdentitySettings settings{std::string(words.take("a file or a directory")), words.where()};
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
    settings.identity = std::make_shared<trust::Identity>(trust::Identity::load(settings.path));
    warn_of_readers(configuration, settings);
  } catch (const trust::Forbidden& error) {
    settings.forbidden = error.what();
  } catch (const Error& error) {
    words.fail("{}", error.what());
  }
  configuration.ioam.identity = std::move(settings);
  settle_domain(configuration);
}

void parse_revoke(Configuration& configuration, Words& words) {
  configuration.ioam.revoked.put(configuration.ioam.aliases.read(words));
  if (configuration.ioam.revoked.size() > kMaxRevokedRouters) {
    words.fail("expected at most {} revoked routers", kMaxRevokedRouters);
  }
}

bool flush_identity(Configuration& configuration, Words& words) {
  if (words.accept("identity")) {
    configuration.ioam.identity.reset();
    settle_domain(configuration);
    return true;
  }
  if (!words.accept("revoke")) {
    return false;
  }
  if (configuration.ioam.revoked.erase(configuration.ioam.aliases.read(words)) == 0) {
    words.fail("that router is not revoked");
  }
  return true;
}

void validate_identity(const Configuration& configuration) {
  const auto& settings = configuration.ioam.identity;
  const auto& statement = configuration.ioam.domain_statement;
  if (statement && !configuration.ioam.domain) {
    throw Error("{}: expected an IPv6 /48 such as fd77:1:2::/48, or an identity that holds one",
                statement->where);
  }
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
  if (old &&
      (settings->identity ? *settings->identity == *old->identity : settings->path == old->path)) {
    if (!std::exchange(settings->identity, old->identity)) {
      settle_domain(configuration);
      validate_identity(configuration);
    }
  }
  if (!settings->identity) {
    throw NeedsRunningDaemon("{}: {}", settings->where, settings->forbidden);
  }
}

void print_identity(const IoamSettings& settings, Listing& lines) {
  if (const auto& identity = settings.identity) {
    lines.add(fmt::format("identity {} port {} epoch {} ratchet-every {}", as_word(identity->path),
                          identity->port, identity->epoch / 1s, identity->ratchet_every));
  }
  lines.add_each(settings.revoked,
                 [](const RouterId& router) { return "revoke " + router.text(); });
}

}  // namespace shinar::conf
