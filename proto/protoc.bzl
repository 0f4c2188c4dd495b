"""Runs protoc, in this workspace or in one that imports it."""

# The include root and the output root are derived from paths that Bazel gives,
# because both move when another workspace imports this one.
_PROTOC = "protoc -I$$(dirname $$(dirname {src})) --cpp_out={options}$(RULEDIR)/.. "

def cc_proto_sources(name, src, imports = [], grpc = False):
    """Generates SRC.pb.h and SRC.pb.cc, and with `grpc` the stubs too."""
    stem = src[:-len(".proto")]
    path = "$(location %s)" % src
    outs = [stem + ".pb.h", stem + ".pb.cc"]
    cmd = _PROTOC.format(src = path, options = "")
    if grpc:
        outs += [stem + ".grpc.pb.h", stem + ".grpc.pb.cc"]
        cmd += "--plugin=protoc-gen-grpc=$$(command -v grpc_cpp_plugin) --grpc_out=$(RULEDIR)/.. "
    native.genrule(name = name, srcs = [src] + imports, outs = outs, cmd = cmd + path)

def cc_wire_sources(name, src):
    """Generates SRC_wire.pb.h and .cc: the same messages in `unitheap::wire`.

    Our libraries link this copy, on protobuf's lite runtime. It registers no
    descriptor and shares no symbol with the public package, so a program can
    link them beside its own generated code, where a second registration of the
    same file would abort.
    """
    stem = src[:-len(".proto")] + "_wire"
    native.genrule(
        name = name + "_proto",
        srcs = [src],
        outs = [stem + ".proto"],
        cmd = "sed -e 's/^package .*/package unitheap.wire;/' -e '/^import/s/[.]proto/_wire&/' $< >$@",
    )
    path = "$(location %s.proto)" % stem
    native.genrule(
        name = name,
        srcs = [stem + ".proto"],
        outs = [stem + ".pb.h", stem + ".pb.cc"],
        cmd = _PROTOC.format(src = path, options = "lite:") + path,
    )
