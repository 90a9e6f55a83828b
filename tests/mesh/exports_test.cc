// The map in other programs' formats.
#include "babelctl/mesh/exports.h"

#include "base/error.h"
#include "tests/mesh/support.h"

namespace shinar::sim {
namespace {

// A radio link that is up, and one to a router that is lost. What is null is left out.
constexpr std::string_view kMapToExport =
    R"({"time":1798909200,"router_id":"02:00:00:00:00:00:00:01",
  "nodes":[
    {"id":"02:00:00:00:00:00:00:01","label":"church","kind":"member","state":"up",
     "since":1798905600,"latitude":51.3397,"longitude":-12.5,"locator":"fd77::1"},
    {"id":"fe80::2%wlan0@02","label":"fe80::2","state":"up"},
    {"id":"02:00:00:00:00:00:00:03","label":"mill","state":"lost","since":1798909140}],
  "links":[
    {"from":"02:00:00:00:00:00:00:01","to":"fe80::2%wlan0@02","kind":"wireless","state":"up",
     "from_address":"fe80::1","to_address":"fe80::2","forward_quality":0.5,"reverse_quality":0.9,
     "forward_cost":569,"reverse_cost":null},
    {"from":"02:00:00:00:00:00:00:01","to":"02:00:00:00:00:00:00:03","state":"lost"}]})";

TEST(Exports, NetJson) {
  EXPECT_EQ(json::parse(ctl::netjson_of(kMapToExport)), json::parse(R"({
    "type":"NetworkGraph","protocol":"babel","version":"2","metric":"cost",
    "router_id":"02:00:00:00:00:00:00:01",
    "nodes":[
      {"id":"02:00:00:00:00:00:00:01","label":"church","local_addresses":["fd77::1"],
       "properties":{"kind":"member","state":"up","since":1798905600,
                     "location":{"lat":51.3397,"lng":-12.5}}},
      {"id":"fe80::2%wlan0@02","label":"fe80::2","properties":{"state":"up"}},
      {"id":"02:00:00:00:00:00:00:03","label":"mill",
       "properties":{"state":"lost","since":1798909140}}],
    "links":[
      {"source":"02:00:00:00:00:00:00:01","target":"fe80::2%wlan0@02","cost":569,
       "properties":{"kind":"wireless","from_address":"fe80::1","to_address":"fe80::2",
                     "forward_quality":0.5,"reverse_quality":0.9,"forward_cost":569}}]})"));
}

TEST(Exports, Meshviewer) {
  const json file = json::parse(ctl::meshviewer_of(kMapToExport));
  EXPECT_EQ(file["timestamp"], "2027-01-02T17:00:00+0000");
  EXPECT_EQ(file["nodes"][0], json::parse(R"({
    "node_id":"0200000000000001","hostname":"church","is_online":true,
    "firstseen":"2027-01-02T16:00:00+0000","lastseen":"2027-01-02T17:00:00+0000",
    "addresses":["fd77::1"],"location":{"latitude":51.3397,"longitude":-12.5},
    "clients":0,"clients_wifi24":0,"clients_wifi5":0,"clients_other":0})"));
  EXPECT_FALSE(file["nodes"][1].contains("location"));
  EXPECT_EQ(file["nodes"][2]["is_online"], false);
  EXPECT_EQ(file["nodes"][2]["lastseen"], "2027-01-02T16:59:00+0000");
  EXPECT_EQ(file["links"], json::parse(R"([{
    "type":"wifi","source":"0200000000000001","target":"fe80..2.wlan0.02",
    "source_addr":"fe80::1","target_addr":"fe80::2","source_tq":0.5,"target_tq":0.9}])"));
}

TEST(Exports, WhatIsNoMapIsRefused) {
  for (const char* text :
       {"", "[]", "{}", R"({"time":1,"router_id":"a","nodes":[7],"links":[]})"}) {
    EXPECT_THROW(ctl::netjson_of(text), Error) << text;
    EXPECT_THROW(ctl::meshviewer_of(text), Error) << text;
  }
}

}  // namespace
}  // namespace shinar::sim
