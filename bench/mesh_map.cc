// Simulates a community network, and measures how long the map of the mesh takes to be complete,
// and what it costs, from several of its routers.
#include <fstream>

#include "base/error.h"
#include "base/text.h"
#include "tests/mesh/mapped_mesh.h"

namespace {

using namespace shinar;
using nlohmann::json;
using sim::MappedMesh;

constexpr std::string_view kUsage =
    "usage: bench/run mesh MAP [--viewers N] [--seed N] [--json FILE]";

struct Options {
  std::string path;
  std::string json_path;
  size_t viewers = 10;
  uint32_t seed = 1;
};

Options parse_options(std::span<char*> words) {
  Options options;
  for (size_t index = 0; index < words.size(); ++index) {
    const std::string_view word = words[index];
    const std::string value = index + 1 < words.size() ? words[index + 1] : "";
    const uint64_t number = parse_unsigned(value).value_or(0);
    if (word == "--viewers" && number > 0) {
      options.viewers = static_cast<size_t>(number);
    } else if (word == "--seed" && number > 0) {
      options.seed = static_cast<uint32_t>(number);
    } else if (word == "--json" && !value.empty()) {
      options.json_path = value;
    } else if (options.path.empty() && !word.starts_with('-')) {
      options.path = word;
      continue;
    } else {
      throw Error("{}", kUsage);
    }
    ++index;
  }
  if (options.path.empty()) {
    throw Error("{}", kUsage);
  }
  return options;
}

ptrdiff_t count_of(const json& list, const char* field, const char* value) {
  return std::ranges::count_if(list, [&](const json& each) { return each.at(field) == value; });
}

// Each viewer looks for the first time, so it holds no report yet. Across the worst links Babel
// itself loses routes now and then, and no report can come from a router that has no way back.
void print_row(MappedMesh& network, size_t viewer) {
  constexpr Duration kWatching = 20s;
  const auto took = network.look_until_all_have_reported(viewer, 10s);
  const std::vector<size_t> missing = network.missing_reports(viewer);
  const auto has_no_route = [&](size_t router) {
    return !network.way_between(viewer, router) || !network.way_between(router, viewer);
  };
  const json map = network.look(viewer);
  fmt::print("| {} | {} | {} | {} | {} | {} |", viewer + 1,
             took ? fmt::format("{:.1f}", to_seconds(*took)) : "over 10", missing.size(),
             std::ranges::count_if(missing, has_no_route), count_of(map.at("nodes"), "state", "up"),
             count_of(map.at("links"), "state", "up"));
  network.messages = network.bytes = network.signatures_checked = 0;
  network.keep_looking(viewer, kWatching);
  const auto rate = [&](uint64_t count) { return static_cast<double>(count) / (kWatching / 1s); };
  fmt::print(" {:.0f} | {:.1f} | {:.1f} |\n", rate(network.messages), rate(network.bytes) / 1000,
             rate(network.signatures_checked));
  std::fflush(stdout);
  network.member(viewer).mapper->fetcher().stop_all();
}

// The map after three routers have lost power, so that it has something of everything.
void write_map(MappedMesh& network, const std::string& path) {
  network.keep_looking(0, 10s);
  for (const size_t quarter : {1U, 2U, 3U}) {
    network.crash(network.routers.size() * quarter / 4);
  }
  network.keep_looking(0, 30s);
  if (!(std::ofstream(path) << network.look(0) << '\n' << std::flush)) {
    throw Error("cannot write {}", path);
  }
}

void run(const Options& options) {
  std::ifstream file(options.path);
  if (!file) {
    throw Error("cannot read {}", options.path);
  }
  const auto map = sim::NetworkMap::read(file, options.path);
  MappedMesh network(map.routers, options.seed);
  network.lay_out(map);
  network.start_all();
  network.run_for(2min);
  fmt::print(
      "| Viewer | All reports in (s) | Missing at 10 s | Of those with no route | Routers up | "
      "Links up | Then: messages/s | kB/s | Signatures/s |\n"
      "|---|---|---|---|---|---|---|---|---|\n");
  const size_t viewers = std::min(options.viewers, map.routers);
  for (size_t count = 0; count < viewers; ++count) {
    print_row(network, count * map.routers / viewers);
  }
  if (!options.json_path.empty()) {
    write_map(network, options.json_path);
  }
}

}  // namespace

int main(int count, char** words) {
  try {
    run(parse_options({words + 1, static_cast<size_t>(count - 1)}));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
  }
}
