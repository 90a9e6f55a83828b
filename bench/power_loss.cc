// Simulates a community network whose busiest routers lose power, with Shinar, with the model of
// stock babeld, and with both, and prints a Markdown table.
#include "tests/sim/power_loss.h"

#include <fstream>

#include "base/error.h"

namespace {

using shinar::sim::PowerLoss;

constexpr std::string_view kUsage =
    "usage: bench/run map MAP [--seeds N] [--first-seed N] [--pairs N] [--failures N]\n"
    "         [--victim ROUTER] [--only shinar|babeld|mixed] [--no-stations] [--plain-links]\n"
    "         [--unicast-quality]";

struct Options {
  std::string path;
  std::string only;
  uint32_t seeds = 3;
  PowerLoss scenario;
};

Options parse_options(std::span<char*> words) {
  Options options;
  for (size_t index = 0; index < words.size(); ++index) {
    const std::string_view word = words[index];
    const bool has_value = index + 1 < words.size();
    const auto number = [&] {
      return static_cast<uint32_t>(std::max(std::strtol(words[++index], nullptr, 10), 1L));
    };
    if (word == "--seeds" && has_value) {
      options.seeds = number();
    } else if (word == "--first-seed" && has_value) {
      options.scenario.seed = number();
    } else if (word == "--pairs" && has_value) {
      options.scenario.pairs = number();
    } else if (word == "--failures" && has_value) {
      options.scenario.failures = number();
    } else if (word == "--victim" && has_value) {
      options.scenario.victim = number() - 1;
    } else if (word == "--only" && has_value) {
      options.only = words[++index];
    } else if (word == "--no-stations") {
      options.scenario.reports_stations = false;
    } else if (word == "--plain-links") {
      options.scenario.reports_stations = false;
      options.scenario.interface_for_each_link = true;
    } else if (word == "--unicast-quality") {
      options.scenario.unicast_quality = true;
    } else if (options.path.empty() && !word.starts_with('-')) {
      options.path = word;
    } else {
      throw shinar::Error("{}", kUsage);
    }
  }
  if (options.path.empty()) {
    throw shinar::Error("{}", kUsage);
  }
  return options;
}

// The outages of all seeds are pooled, and the rates averaged.
void print_row(std::string_view name, const Options& options, size_t stock_every,
               const shinar::sim::NetworkMap& map) {
  PowerLoss scenario = options.scenario;
  scenario.stock_every = stock_every;
  PowerLoss::Result all;
  for (uint32_t run = 0; run < options.seeds; ++run, ++scenario.seed) {
    const PowerLoss::Result one = scenario.run(map);
    all.outages.insert(all.outages.end(), one.outages.begin(), one.outages.end());
    all.delivery += one.delivery / options.seeds;
    all.radio_bytes_per_second += one.radio_bytes_per_second / options.seeds;
    all.longest_loop = std::max(all.longest_loop, one.longest_loop);
  }
  std::ranges::sort(all.outages);
  fmt::print("| {} | {} | {:.2f} s | {:.2f} s | {:.3f} | {:.1f} kB/s | {:.2f} s |\n", name,
             all.outages.size(), shinar::to_seconds(all.outage_at(0.5)),
             shinar::to_seconds(all.outage_at(0.9)), all.delivery,
             all.radio_bytes_per_second / 1000, shinar::to_seconds(all.longest_loop));
  std::fflush(stdout);
}

void run_benchmark(const Options& options) {
  std::ifstream file(options.path);
  if (!file) {
    throw shinar::Error("cannot open {}: {}", options.path, shinar::error_text());
  }
  const auto map = shinar::sim::NetworkMap::read(file, options.path);
  if (options.scenario.victim >= map.routers) {
    throw shinar::Error("{} has only {} routers", options.path, map.routers);
  }
  fmt::print(
      "| Simulated | Outages | Median | Ninth decile | Delivery | Radio bytes | Longest loop |\n"
      "|---|---|---|---|---|---|---|\n");
  using Row = std::pair<std::string_view, size_t>;
  for (const auto& [name, stock_every] : {Row{"shinar", 0}, Row{"babeld", 1}, Row{"mixed", 3}}) {
    if (options.only.empty() || options.only == name) {
      print_row(name, options, stock_every, map);
    }
  }
}

}  // namespace

int main(int count, char** words) {
  try {
    run_benchmark(parse_options(std::span(words, static_cast<size_t>(count)).subspan(1)));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
