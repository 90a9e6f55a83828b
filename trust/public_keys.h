#pragma once

#include <map>
#include <span>

#include "base/router_names.h"
#include "trust/certificate.h"

namespace shinar::trust {

// The keys of the routers whose certificates are in `paths`, whose names it puts into `names`. Each
// is a file with one or more, or a router's identity, of which only the certificate is used, or the
// authority's directory. Throws an Error that names the file, unless the authority has issued each
// one, each is valid today, and no router has two keys.
std::map<RouterId, Ed25519> load_public_keys(const std::string& authority_path,
                                             std::span<const std::string> paths,
                                             RouterNames& names);

}  // namespace shinar::trust
