"""Runs protoc, in this workspace or in one that imports it."""

# The include root and the output root are derived from paths that Bazel gives,
# because both move when another workspace imports this one.
_PROTOC = "protoc -I$$(dirname $$(dirname {src})) --cpp_out={options}$(RULEDIR)/.. "

def _protoc(name, src, imports, options):
    stem = src[:-len(".proto")]
    path = "$(location %s)" % src
    native.genrule(
        name = name,
        srcs = [src] + imports,
        outs = [stem + ".pb.h", stem + ".pb.cc"],
        cmd = _PROTOC.format(src = path, options = options) + path,
    )

def _wire_copy(src):
    return src[:-len(".proto")] + "_wire.proto"

def cc_proto_sources(name, src, imports = []):
    """Generates SRC.pb.h and SRC.pb.cc."""
    _protoc(name, src, imports, options = "")

def cc_wire_sources(name, src, imports = []):
    """Generates SRC_wire.pb.h and .cc: the same messages in `unitheap::wire`.

    Our libraries link this copy, on protobuf's lite runtime. It registers no
    descriptor and shares no symbol with the public package, so a program can
    link them beside its own generated code, where a second registration of the
    same file would abort.
    """
    native.genrule(
        name = name + "_proto",
        srcs = [src],
        outs = [_wire_copy(src)],
        cmd = "sed -e 's/^package .*/package unitheap.wire;/' -e '/^import/s/[.]proto/_wire&/' $< >$@",
    )
    _protoc(name, _wire_copy(src), [_wire_copy(i) for i in imports], options = "lite:")
