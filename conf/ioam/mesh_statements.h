#pragma once

#include "conf/configuration.h"
#include "conf/listing.h"
#include "conf/words.h"

// What a router tells the map of the mesh.
namespace shinar::conf {

void parse_coordinates(Configuration& configuration, Words& words);
void parse_mesh_report(Configuration& configuration, Words& words);
// Returns false if the words are about something else.
bool flush_mesh(Configuration& configuration, Words& words);
void print_mesh(const mesh::Settings& settings, Listing& lines);

}  // namespace shinar::conf
