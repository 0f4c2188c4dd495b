"""What the families of subcommands share."""

# CLI11 is slow to optimise, and nothing that includes it is hot.
CLI11_COPTS = ["-O1"]

def page_literal(scripts):
    """page.inc: page/page.html as one C++ string literal, with its style and scripts inside."""
    inserts = [("style", "page/page.css")] + [("script", script) for script in scripts]
    native.genrule(
        name = "page_literal",
        srcs = ["page/page.html"] + [file for _, file in inserts],
        outs = ["page.inc"],
        cmd = """{
            printf 'R"page('
            sed %s -e '/^{{/d' $(location page/page.html)
            echo ')page"'
        } >$@""" % " ".join(["-e '/^{{%s}}/r $(location %s)'" % insert for insert in inserts]),
    )
