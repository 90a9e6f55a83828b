#include "conf/ioam/mesh_statements.h"

#include <cmath>

namespace shinar::conf {
namespace {

using mesh::Coordinates;

// strtod alone would also take "nan", "0x33" and "5e1".
bool is_plain_decimal(std::string_view word) {
  if (word.starts_with('-') || word.starts_with('+')) {
    word.remove_prefix(1);
  }
  return word.find_first_not_of("0123456789.") == std::string_view::npos &&
         std::ranges::count(word, '.') <= 1 && !word.empty() && word != ".";
}

int32_t read_degrees(Words& words, std::string_view name, int32_t largest) {
  const int32_t most = largest / Coordinates::kPerDegree;
  const std::string what = fmt::format("a {} in decimal degrees from -{} to {}", name, most, most);
  const std::string word(words.peek());
  const double degrees = std::strtod(word.c_str(), nullptr);
  if (!is_plain_decimal(word) || std::abs(degrees) > most) {
    words.expected(what);
  }
  words.take(what);
  return static_cast<int32_t>(std::lround(degrees * Coordinates::kPerDegree));
}

std::string print_degrees(int32_t angle) {
  return fmt::format("{}{}.{:06}", angle < 0 ? "-" : "", std::abs(angle) / Coordinates::kPerDegree,
                     std::abs(angle) % Coordinates::kPerDegree);
}

}  // namespace

void parse_coordinates(Configuration& configuration, Words& words) {
  configuration.ioam.mesh.coordinates = {
      read_degrees(words, "latitude", Coordinates::kMaxLatitude),
      read_degrees(words, "longitude", Coordinates::kMaxLongitude)};
}

void parse_mesh_report(Configuration& configuration, Words& words) {
  configuration.ioam.mesh.reports = words.boolean().value_or(true);
}

bool flush_mesh(Configuration& configuration, Words& words) {
  if (words.accept("coordinates")) {
    configuration.ioam.mesh.coordinates.reset();
    return true;
  }
  if (words.accept("mesh-report")) {
    configuration.ioam.mesh.reports = true;
    return true;
  }
  return false;
}

void print_mesh(const mesh::Settings& settings, Listing& lines) {
  if (const auto& place = settings.coordinates) {
    lines.add(fmt::format("coordinates {} {}", print_degrees(place->latitude),
                          print_degrees(place->longitude)));
  }
  if (!settings.reports) {
    lines.add("mesh-report false");
  }
}

}  // namespace shinar::conf
