#include "babelctl/web/route_query.h"

#include <algorithm>

#include "base/router_id.h"
#include "base/text.h"

namespace shinar::ctl::web {
namespace {

std::string_view host_of(std::string_view text) {
  if (const size_t scheme = text.find("://"); scheme != std::string_view::npos) {
    text.remove_prefix(scheme + 3);
    text = text.substr(0, text.find_first_of("/?#"));
  }
  if (text.starts_with('[')) {
    return text.substr(1, text.find(']') - 1);
  }
  // The start of an IPv6 address, or the end of a router-id, has no port.
  const size_t colon = text.find(':');
  const std::string_view host = text.substr(0, colon);
  const bool has_port = colon != std::string_view::npos && parse_unsigned(text.substr(colon + 1)) &&
                        host.find_first_not_of("0123456789abcdef") != std::string_view::npos;
  return has_port ? host : text;
}

}  // namespace

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& each : result) {
    each = static_cast<char>(std::tolower(static_cast<unsigned char>(each)));
  }
  return result;
}

RouteQuery::RouteQuery(std::string_view typed) : text(host_of(lower_case(trimmed(typed)))) {
  // A whole router-id reads as an IPv6 address too.
  if (const auto id = RouterId::parse(text)) {
    text = id->text();
  } else {
    prefix = Prefix::parse(text);
  }
  // A name may begin with a digit, but digits alone begin an IPv4 address.
  const size_t dot = text.find('.');
  first_label = text.find_first_not_of("0123456789") < dot ? text.substr(0, dot) : text;
}

}  // namespace shinar::ctl::web
