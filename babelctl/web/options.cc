#include "babelctl/web/options.h"

#include <algorithm>
#include <utility>

#include "babelctl/failure.h"
#include "babelctl/web/route_query.h"
#include "base/text.h"

namespace shinar::ctl::web {
namespace {

struct HostAndPort {
  std::string_view host;
  std::optional<std::string_view> port;
};

HostAndPort split_off_port(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || text.ends_with(']')) {
    return {text};
  }
  return {text.substr(0, colon), text.substr(colon + 1)};
}

// RFC 3986 3.2.2: an IPv6 address stands in brackets.
std::optional<Address> address_literal(std::string_view host) {
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed != (host.find(':') != std::string_view::npos)) {
    return std::nullopt;
  }
  return Address::parse(bracketed ? host.substr(1, host.size() - 2) : host);
}

std::string canonical_name(std::string_view name) {
  std::string result = lower_case(name);
  if (result.ends_with('.')) {
    result.pop_back();
  }
  return result;
}

std::string checked_name(std::string_view word) {
  std::string name = canonical_name(word);
  if (name.empty() ||
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") != std::string::npos) {
    throw Failure(kUsage, "host: expected a DNS name with no port, found '{}'", word);
  }
  return name;
}

}  // namespace

Options::Options(const std::vector<std::string>& words) {
  bool placed = false;
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (*word == "metrics-only") {
      metrics_only = true;
      continue;
    }
    if (*word == "host") {
      host_names.push_back(checked_name(++word == words.end() ? "" : *word));
      continue;
    }
    const auto [host, after_colon] = split_off_port(*word);
    const auto chosen = after_colon ? address_literal(host) : address;
    const uint64_t number = parse_unsigned(after_colon.value_or(host)).value_or(0);
    if (!chosen || number == 0 || number > UINT16_MAX) {
      throw Failure(kUsage,
                    "expected PORT, IPV4:PORT, [IPV6]:PORT, 'metrics-only' or 'host NAME', with a "
                    "port from 1 to 65535; found '{}'",
                    *word);
    }
    if (std::exchange(placed, true)) {
      throw Failure(kUsage, "{}: only one address can be served; [::] stands for all", *word);
    }
    address = *chosen;
    port = static_cast<uint16_t>(number);
  }
}

std::string Options::endpoint() const {
  return fmt::format(fmt::runtime(address.is_v4() ? "{}:{}" : "[{}]:{}"), address.text(), port);
}

bool Options::on_loopback() const {
  return address.is_v4() ? address.bytes()[0] == 127 : address == Address::parse("::1");
}

// Any port will do, since a tunnel or a proxy changes it.
bool Options::answers_to(std::string_view host_header) const {
  const auto [host, after_colon] = split_off_port(host_header);
  if (after_colon && !parse_unsigned(*after_colon)) {
    return false;
  }
  return address_literal(host) || std::ranges::count(host_names, canonical_name(host)) > 0;
}

}  // namespace shinar::ctl::web
