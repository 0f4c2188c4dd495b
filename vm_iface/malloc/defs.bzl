"""Links a shared library that needs only the C library."""

load("@bazel_tools//tools/cpp:toolchain_utils.bzl", "find_cpp_toolchain")

def _self_contained_library_impl(ctx):
    whole, needed = [], []
    for input in ctx.attr.library[CcInfo].linking_context.linker_inputs.to_list():
        for library in input.libraries:
            objects = library.pic_objects or library.objects
            (whole if library.alwayslink else needed).extend(objects)
    output = ctx.actions.declare_file(ctx.label.name)
    toolchain = find_cpp_toolchain(ctx)
    arguments = ctx.actions.args()
    arguments.add_all([toolchain.compiler_executable, output])
    arguments.add_all(needed)
    arguments.add("--")
    arguments.add_all(whole)
    arguments.add(ctx.file.exports, format = "-Wl,--version-script=%s")
    arguments.add_all(ctx.attr.wrap, format_each = "-Wl,--wrap=%s")
    arguments.add_all(ctx.fragments.cpp.linkopts)
    ctx.actions.run(
        executable = ctx.file._linker,
        arguments = [arguments],
        inputs = depset(whole + needed + [ctx.file.exports], transitive = [toolchain.all_files]),
        outputs = [output],
        use_default_shell_env = True,
    )
    return DefaultInfo(files = depset([output]), runfiles = ctx.runfiles([output]))

self_contained_library = rule(
    doc = "`library`, with the parts of Abseil and of the C++ library that it uses.",
    implementation = _self_contained_library_impl,
    attrs = {
        "exports": attr.label(allow_single_file = True, doc = "A version script."),
        "library": attr.label(providers = [CcInfo]),
        "wrap": attr.string_list(doc = "Names for the linker's --wrap."),
        "_cc_toolchain": attr.label(default = "@bazel_tools//tools/cpp:current_cc_toolchain"),
        "_linker": attr.label(default = ":link", allow_single_file = True),
    },
    fragments = ["cpp"],
    toolchains = ["@bazel_tools//tools/cpp:toolchain_type"],
)
