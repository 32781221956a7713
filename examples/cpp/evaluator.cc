// A Swarm evaluator in C++: finds the 330 ml can that takes the least metal.
// Usage: evaluator DATA_FOLDER

#include <grpcpp/grpcpp.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <fstream>
#include <iostream>
#include <random>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>

#include "swarm_proto/v1/service.grpc.pb.h"

namespace {

namespace pb = swarm::v1;
using namespace std::chrono_literals;
using Stub = pb::StudyService::Stub;

constexpr char kStudy[] = "can";

// The problem and its simulator: replace these two functions with your own.

pb::CreateStudyRequest Definition() {
  pb::CreateStudyRequest request;
  request.set_name(kStudy);
  request.set_budget(300);
  pb::Problem& problem = *request.mutable_problem();
  problem.set_seed(1);
  for (const char* name : {"radius", "height"}) {
    pb::Parameter& parameter = *problem.add_parameters();
    parameter.set_name(name);
    parameter.mutable_real()->set_low(1);
    parameter.mutable_real()->set_high(15);
  }
  pb::Constraint& constraint = *problem.add_constraints();
  constraint.set_output("volume");
  constraint.set_min(330);
  return request;
}

// To report a failure, call result.set_error("why") and give no value.
pb::Result Simulate(const pb::Candidate& candidate) {
  const double radius = candidate.params().at("radius").real();
  const double height = candidate.params().at("height").real();
  pb::Result result;
  result.set_ticket(candidate.ticket());
  result.add_values(2 * M_PI * radius * (radius + height));
  (*result.mutable_outputs())["volume"] = M_PI * radius * radius * height;
  return result;
}

// A file's text without the last line end; empty if there is no such file.
std::string ReadFile(const std::string& path) {
  std::ostringstream stream;
  stream << std::ifstream(path).rdbuf();
  const std::string text = stream.str();
  return text.substr(0, text.find_last_not_of("\r\n") + 1);
}

// The server that published its address, token and certificate in a data folder.
class Server {
 public:
  explicit Server(const std::string& folder) : token_(ReadFile(folder + "/token")) {
    const std::string address = ReadFile(folder + "/address");
    if (address.empty()) {
      throw std::runtime_error("no server runs on " + folder + ": start `swarm serve`");
    }
    const std::string ca = ReadFile(folder + "/ca.pem");
    const auto credentials =
        ca.empty() ? grpc::InsecureChannelCredentials() : grpc::SslCredentials({ca, "", ""});
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    stub_ = pb::StudyService::NewStub(grpc::CreateCustomChannel(address, credentials, arguments));
  }

  // Sends a request until the server answers, for up to ten minutes. Nothing counts twice.
  template <class Request, class Response>
  Response Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                const Request& request) {
    const auto deadline = std::chrono::system_clock::now() + 10min;
    while (true) {
      grpc::ClientContext context;
      context.set_deadline(deadline);
      if (!token_.empty()) context.AddMetadata("authorization", "Bearer " + token_);
      Response response;
      const grpc::Status status = (*stub_.*method)(&context, request, &response);
      if (status.ok()) return response;
      const std::string cause = status.error_message();
      if (status.error_code() != grpc::UNAVAILABLE) throw std::runtime_error(cause);
      std::cerr << "Waiting for the server: " << cause << "\n";
      std::this_thread::sleep_for(1s);
    }
  }

 private:
  std::string token_;
  std::unique_ptr<Stub> stub_;
};

std::string WorkerName() {
  char host[256] = "";
  gethostname(host, sizeof host - 1);
  return std::string(host) + ":" + std::to_string(getpid());
}

std::string RequestId() {
  static std::random_device random;
  std::ostringstream id;
  id << std::hex << random() << random() << random() << random();
  return id.str();
}

// Each Ask carries the results of the one before, so the loop costs one call an evaluation.
void Work(Server& server) {
  pb::AskRequest request;
  request.set_study(kStudy);
  request.set_worker(WorkerName());
  request.set_wait_seconds(30);
  request.set_lease_seconds(600);  // No heartbeats are sent, so this must outlast an evaluation.
  while (true) {
    request.set_request_id(RequestId());
    const pb::AskResponse response = server.Call(&Stub::Ask, request);
    if (response.progress().state() == pb::STATE_FINISHED) return;
    request.clear_results();
    for (const pb::Candidate& candidate : response.candidates()) {
      *request.add_results() = Simulate(candidate);
    }
  }
}

void PrintBest(Server& server) {
  pb::GetStudyRequest request;
  request.set_study(kStudy);
  const pb::Study study = server.Call(&Stub::GetStudy, request).study();
  if (!study.best().feasible()) throw std::runtime_error("no feasible design was found");
  std::cout << "best " << study.best().values(0) << "\n";
  for (int i = 0; i < study.best().x_size(); ++i) {
    std::cout << study.problem().parameters(i).name() << " " << study.best().x(i) << "\n";
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) throw std::runtime_error("usage: evaluator DATA_FOLDER");
  Server server(argv[1]);
  server.Call(&Stub::CreateStudy, Definition());
  Work(server);
  PrintBest(server);
} catch (const std::exception& error) {
  std::cerr << "Error: " << error.what() << "\n";
  return 1;
}
