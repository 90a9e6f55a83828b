#include "conf/ioam/router_aliases.h"

#include "conf/limits.h"
#include "crypto/hash.h"

namespace shinar::conf {

RouterId RouterAliases::read(Words& words) {
  if (!is_router_name(words.peek())) {
    if (!RouterId::parse(words.peek())) {
      words.expected("a router's name, or a router-id such as 02:00:00:00:00:00:00:01");
    }
    return words.router_id();
  }
  const std::string name(words.take("a name"));
  RouterId alias;
  Reader(Sha256().of({bytes_of(folded_name(name))})).read(alias.bytes);
  if (!names_.name_of(alias)) {
    if (aliases_.size() == kMaxNamedRouters) {
      words.fail("expected at most {} names of routers; use router-ids for more", kMaxNamedRouters);
    }
    aliases_.push_back(alias);
    names_.put(alias, name);
  }
  return alias;
}

}  // namespace shinar::conf
