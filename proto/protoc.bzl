"""Runs protoc, in this workspace or in one that imports it.

This folder is the import root, so a schema is `unitheap/v1/NAME.proto` to every
program, and cannot collide with one of the program's own.
"""

load("@rules_cc//cc:defs.bzl", "cc_library")

_PROTOC = Label("//third_party:protoc")

def _library(name, src, imports, options, **kwargs):
    stem = src[:-len(".proto")]

    # The root is cut from the path that Bazel gives, because it moves when
    # another workspace imports this one.
    native.genrule(
        name = name + "_sources",
        srcs = [src] + imports,
        outs = [stem + ".pb.h", stem + ".pb.cc"],
        cmd = "path=$(location {src}); $(location {protoc}) -I$${{path%{src}}} --cpp_out={options}$(RULEDIR) {src}".format(
            src = src,
            options = options,
            protoc = _PROTOC,
        ),
        tools = [_PROTOC],
    )
    cc_library(
        name = name,
        srcs = [stem + ".pb.cc"],
        hdrs = [stem + ".pb.h"],
        includes = ["."],
        linkstatic = True,
        **kwargs
    )

def _wire_copy(src):
    return src[:-len(".proto")] + "_wire.proto"

def cc_messages(name, src, imports = [], **kwargs):
    """A library with SRC.pb.h."""
    _library(name, src, imports, options = "", **kwargs)

def cc_wire_messages(name, src, imports = [], **kwargs):
    """A library with SRC_wire.pb.h: the same messages in `unitheap::wire`.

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
    _library(name, _wire_copy(src), [_wire_copy(i) for i in imports], options = "lite:", **kwargs)
