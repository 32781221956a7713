# Builds $(BUILD)/evaluator from evaluator.cc and the two .proto files under $(PROTO).
PROTO ?= ../../proto
BUILD ?= build

V1 := $(BUILD)/swarm_proto/v1
PROTOS := $(PROTO)/swarm_proto/v1/study.proto $(PROTO)/swarm_proto/v1/service.proto
GENERATED := $(V1)/study.pb.o $(V1)/service.pb.o $(V1)/service.grpc.pb.o
COMPILE = $(CXX) -std=c++17 -I$(BUILD) $(shell pkg-config --cflags grpc++ protobuf) $(CXXFLAGS) -c

$(BUILD)/evaluator: $(BUILD)/evaluator.o $(GENERATED)
	$(CXX) $^ $(shell pkg-config --libs grpc++ protobuf) -o $@

$(BUILD)/evaluator.o: evaluator.cc $(BUILD)/generated
	$(COMPILE) -Wall $< -o $@

$(GENERATED): %.o: $(BUILD)/generated
	$(COMPILE) $*.cc -o $@

$(BUILD)/generated: $(PROTOS)
	mkdir -p $(BUILD)
	protoc -I$(PROTO) --cpp_out=$(BUILD) --grpc_out=$(BUILD) \
		--plugin=protoc-gen-grpc=$$(command -v grpc_cpp_plugin) $^
	touch $@
