#pragma once

#include <string>
#include <string_view>

// The map of the mesh in the formats of other programs. Each takes the daemon's answer to
// `show mesh`, in which whatever may be null may also be missing, and throws an Error if it is no
// such thing. Neither format can say that a link is lost, so they have only those that are up.
namespace shinar::ctl {

// A NetworkGraph (https://netjson.org/rfc.html).
std::string netjson_of(std::string_view mesh_json);
// The meshviewer.json that Freifunk's Meshviewer reads.
std::string meshviewer_of(std::string_view mesh_json);

}  // namespace shinar::ctl
