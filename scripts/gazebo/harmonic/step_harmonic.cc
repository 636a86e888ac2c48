// A headless server of Gazebo Harmonic that steps only when it is told to, and relays topics over a socket.
// Usage: step_harmonic WORLD.sdf SEED SOCKET_DESCRIPTOR
//
// It reads one command a line, in which TEXT is a message in Protobuf's text format:
//   step ITERATIONS
//   subscribe TOPIC
//   unsubscribe TOPIC
//   publish TOPIC TYPE TEXT
//   request SERVICE TYPE TEXT
// For each message on a subscribed topic it writes a line of TOPIC, TYPE and the message as JSON.

#include <google/protobuf/util/json_util.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdio>
#include <gz/common/Console.hh>
#include <gz/msgs/Factory.hh>
#include <gz/sim/Server.hh>
#include <gz/transport/Node.hh>
#include <iostream>
#include <map>
#include <mutex>
#include <sstream>
#include <string>

namespace {

constexpr unsigned kRequestTimeoutMs = 5000;
constexpr int kErrorsAndWarnings = 2;

[[noreturn]] void Fail(const std::string &reason) {
  std::cerr << "step_harmonic: " << reason << std::endl;
  _exit(1);
}

class Relay {
 public:
  Relay(const gz::sim::ServerConfig &config, int socket) : server(config), socket(socket) {}

  void Obey(const std::string &line) {
    std::istringstream words(line);
    std::string verb, name, type, text;
    words >> verb >> name >> type;
    std::getline(words, text);

    bool is_done = false;
    if (verb == "step") {
      is_done = server.Run(/*blocking=*/true, std::stoul(name), /*paused=*/false);
    } else if (verb == "subscribe") {
      is_done = node.Subscribe(name, &Relay::Forward, this);
    } else if (verb == "unsubscribe") {
      is_done = node.Unsubscribe(name);
    } else if (const auto message = gz::msgs::Factory::New(type, text); message && verb == "publish") {
      is_done = Publisher(name, type).Publish(*message);
    } else if (message && verb == "request") {
      is_done = Request(name, type, *message);
    }
    if (!is_done) Fail("this failed: " + line);
  }

 private:
  gz::transport::Node::Publisher &Publisher(const std::string &topic, const std::string &type) {
    auto &publisher = publishers[topic];
    if (!publisher) publisher = node.Advertise(topic, type);
    return publisher;
  }

  bool Request(const std::string &service, const std::string &type, const google::protobuf::Message &message) {
    std::string reply;
    bool is_accepted = false;
    const auto request = message.SerializeAsString();
    return node.RequestRaw(service, request, type, "gz.msgs.Boolean", kRequestTimeoutMs, reply, is_accepted) &&
           is_accepted;
  }

  void Forward(const google::protobuf::Message &message, const gz::transport::MessageInfo &info) {
    std::string json;
    if (!google::protobuf::util::MessageToJsonString(message, &json).ok()) Fail("no JSON for " + info.Topic());
    const std::string line = info.Topic() + " " + info.Type() + " " + json + "\n";
    const std::lock_guard lock(writing);
    for (size_t sent = 0; sent < line.size();) {
      const ssize_t count = send(socket, line.data() + sent, line.size() - sent, MSG_NOSIGNAL);
      // The other end has gone.
      if (count < 0) _exit(0);
      sent += count;
    }
  }

  gz::sim::Server server;
  gz::transport::Node node;
  std::map<std::string, gz::transport::Node::Publisher> publishers;
  std::mutex writing;
  const int socket;
};

}  // namespace

int main(int count, char **arguments) {
  if (count != 4) Fail("usage: step_harmonic WORLD.sdf SEED SOCKET_DESCRIPTOR");
  gz::common::Console::SetVerbosity(kErrorsAndWarnings);
  gz::sim::ServerConfig config;
  config.SetSdfFile(arguments[1]);
  config.SetSeed(std::stoul(arguments[2]));
  config.SetHeadlessRendering(true);
  const int socket = std::stoi(arguments[3]);
  Relay relay(config, socket);

  FILE *commands = fdopen(socket, "r");
  char *line = nullptr;
  size_t capacity = 0;
  while (getline(&line, &capacity, commands) > 0) relay.Obey(line);
  // Nothing needs saving, and taking the renderer down in order takes seconds.
  _exit(0);
}
