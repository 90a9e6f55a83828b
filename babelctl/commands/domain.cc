// The commands that make a domain's authority and its routers' identities.
#include "trust/domain.h"

#include <unistd.h>

#include <map>

#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/router_names.h"
#include "base/text.h"
#include "trust/authority.h"
#include "trust/request.h"

namespace shinar::ctl {
namespace {

using trust::Authority;

constexpr std::string_view kDomainUsage =
    "usage: babelctl domain init DIR [ioam-domain PREFIX] [namespace N], "
    "domain add DIR NAME [router-id ID] [request FILE] [replace], domain list DIR, "
    "domain request NAME [router-id ID], or domain enrol DIR ROUTER-ID OUTDIR";

// The words from `first` on. Each of `known` takes a value, but for `replace`.
std::map<std::string, std::string> domain_options(const Invocation& invocation, size_t first,
                                                  std::initializer_list<std::string_view> known) {
  const std::vector<std::string>& words = invocation.arguments;
  std::map<std::string, std::string> options;
  for (size_t at = first; at < words.size(); ++at) {
    const std::string& option = words[at];
    const bool has_value = option != "replace";
    if (std::ranges::count(known, option) == 0 || options.contains(option) ||
        (has_value && ++at == words.size())) {
      throw Failure(kUsage, "at '{}': {}", option, kDomainUsage);
    }
    options[option] = words[at];
  }
  return options;
}

std::string checked_name(const std::string& text) {
  if (!is_router_name(text)) {
    throw Failure(kUsage, "expected {}, such as church-roof, found '{}'", kRouterNameRule, text);
  }
  return text;
}

std::optional<RouterId> router_id_option(const std::map<std::string, std::string>& options) {
  const auto given = options.find("router-id");
  return given != options.end() ? std::optional(checked_router_id(given->second)) : std::nullopt;
}

int conclude(const Invocation& invocation, const Json& result,
             const std::vector<std::string>& lines) {
  if (invocation.json) {
    print_json(result);
    return kSuccess;
  }
  for (const std::string& line : lines) {
    fmt::print("{}\n", printable(line));
  }
  return kSuccess;
}

trust::DomainParameters domain_from(const std::map<std::string, std::string>& options) {
  auto domain = trust::DomainParameters::random();
  if (const auto given = options.find("ioam-domain"); given != options.end()) {
    const auto prefix = trust::DomainParameters::parse_prefix(given->second);
    if (!prefix) {
      throw Failure(kUsage, "expected an IPv6 /48 such as fd77:1:2::/48, found '{}'",
                    given->second);
    }
    domain.prefix = *prefix;
  }
  if (const auto given = options.find("namespace"); given != options.end()) {
    const auto number = parse_unsigned(given->second);
    if (!number || *number > UINT16_MAX) {
      throw Failure(kUsage, "expected a namespace from 0 to 65535, found '{}'", given->second);
    }
    domain.namespace_id = static_cast<uint16_t>(*number);
  }
  return domain;
}

int init_domain(const Invocation& invocation) {
  const std::string& directory = invocation.arguments[1];
  const auto options = domain_options(invocation, 2, {"ioam-domain", "namespace"});
  const trust::DomainParameters domain = domain_from(options);
  const Json result{{"directory", directory}, {"domain", domain.prefix.text()}};
  if (options.contains("ioam-domain") &&
      access((directory + "/authority.key").c_str(), F_OK) == 0) {
    if (Authority authority = Authority::load(directory); !authority.domain) {
      authority.record_domain(domain);
      return conclude(invocation, result,
                      {fmt::format("New identities from {} will hold the domain {}.", directory,
                                   domain.prefix.text())});
    }
  }
  Authority::create(directory, domain);
  return conclude(invocation, result,
                  {fmt::format("Made {}, for the domain {}. Keep it off the routers.", directory,
                               domain.prefix.text()),
                   fmt::format("Next: babelctl domain add {} NAME", directory)});
}

int add_router(const Invocation& invocation) {
  const std::string name = checked_name(invocation.arguments[2]);
  const auto options = domain_options(invocation, 3, {"router-id", "request", "replace"});
  Authority::Applicant applicant{name, router_id_option(options), std::nullopt,
                                 options.contains("replace")};
  const Authority authority = Authority::load(invocation.arguments[1]);
  const std::string path = name + ".identity";
  std::string advice =
      fmt::format("It is secret: move it to {0}, and add 'identity /etc/{1}' there.", name, path);
  if (const auto file = options.find("request"); file != options.end()) {
    const auto request = trust::Request::load(file->second);
    if (request.name != name) {
      throw Error("{}: is the request of {}, and not of {}", file->second, request.name, name);
    }
    applicant.key = request.key;
    if (!applicant.router) {
      applicant.router = request.router;
      applicant.router_is_unchecked = true;
    }
    advice = fmt::format("It is for the key {}. Copy it to {}, beside {}.", request.fingerprint(),
                         name, trust::Secrets::path_for("", name));
  }
  const std::vector<Authority::Member> members = authority.add(applicant, path);
  const std::string router = members.front().router.text();
  Json result{
      {"file", path}, {"router_id", router}, {"router_name", name}, {"replaced", Json::array()}};
  std::vector<std::string> lines{fmt::format("Made {}, with router-id {}.", path, router), advice};
  for (const Authority::Member& member : std::span(members).subspan(1)) {
    if (!member.replaced) {
      lines.emplace_back(
          "The old identity with that router-id is still valid, so delete it. If it may be stolen, "
          "take a new router-id.");
    } else {
      result["replaced"].push_back(member.router.text());
      lines.push_back(fmt::format("The old {} is a member until the others have 'revoke {}'.",
                                  *member.name, member.router.text()));
    }
  }
  if (!authority.domain) {
    lines.emplace_back("The authority knows no domain, so it needs an ioam-domain statement too.");
  }
  return conclude(invocation, result, lines);
}

// That of the daemon on this machine, if one runs.
std::optional<RouterId> present_router_id(const Invocation& invocation) {
  try {
    return RouterId::parse(cell(fetch(invocation, "show status").at(0), "router_id").text);
  } catch (const Failure&) {
    return std::nullopt;
  }
}

int request_identity(const Invocation& invocation) {
  const std::string name = checked_name(invocation.arguments[1]);
  const auto given = router_id_option(domain_options(invocation, 2, {"router-id"}));
  const auto secrets = trust::Secrets::generate();
  const trust::Request request{name, given ? given : present_router_id(invocation), secrets.key};
  const std::string path = name + ".request";
  const std::string secret_path = trust::Secrets::path_for("", name);
  secrets.save("", name);
  try {
    request.save(path);
  } catch (const Error&) {
    unlink(secret_path.c_str());
    throw;
  }
  const Json router = request.router ? Json(request.router->text()) : Json();
  return conclude(
      invocation,
      {{"file", path},
       {"secret_file", secret_path},
       {"router_id", router},
       {"router_name", name},
       {"fingerprint", request.fingerprint()}},
      {fmt::format("Made {}, which stays here, with the key {}.", secret_path,
                   request.fingerprint()),
       fmt::format("Made {}, for {}.", path,
                   request.router ? "router-id " + request.router->text() : "a new router-id"),
       fmt::format("Next, at the authority: babelctl domain add DIR {} request {}", name, path)});
}

int list_members(const Invocation& invocation) {
  const Authority authority = Authority::load(invocation.arguments[1]);
  Json rows = Json::array();
  Table table({"NAME", "ROUTER-ID", "LOCATOR", "STATE"});
  for (const Authority::Member& member : Authority::members_in(authority.directory)) {
    Json row{{"router_id", member.router.text()},
             {"router_name", nullptr},
             {"locator", nullptr},
             {"replaced", member.replaced},
             {"certificate", member.certificate_file}};
    if (member.name) {
      row["router_name"] = *member.name;
    }
    if (authority.domain) {
      row["locator"] = trust::Domain{authority.domain->prefix}.locator(member.router).text();
    }
    table.add({cell(row, "router_name"), cell(row, "router_id"), cell(row, "locator"),
               member.replaced ? Cell{"replaced", Tone::warning} : Cell{"enrolled"}});
    rows.push_back(std::move(row));
  }
  invocation.json ? print_json(rows) : table.print();
  return kSuccess;
}

int enrol_without_a_name(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  const RouterId router = checked_router_id(words[2]);
  Authority::load(words[1]).enrol(router, words[3]);
  return conclude(invocation, {{"directory", words[3]}, {"router_id", router.text()}},
                  {fmt::format("Made {}. Move it to router {}, and name it there with 'identity'.",
                               words[3], router.text())});
}

}  // namespace

int domain(const Invocation& invocation) {
  const std::string& verb = invocation.arguments[0];
  const size_t count = invocation.arguments.size();
  if (verb == "init" && count >= 2) {
    return init_domain(invocation);
  }
  if (verb == "add" && count >= 3) {
    return add_router(invocation);
  }
  if (verb == "request" && count >= 2) {
    return request_identity(invocation);
  }
  if (verb == "list" && count == 2) {
    return list_members(invocation);
  }
  if ((verb == "enrol" || verb == "enroll") && count == 4) {
    return enrol_without_a_name(invocation);
  }
  throw Failure(kUsage, "{}", kDomainUsage);
}

}  // namespace shinar::ctl
