title: dmnlab
author: the dmnlab developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", runs, src, tests, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: 'off'  # dmnlab.runs.pages runs every chapter at every build, several at once
  stderr_output: warn

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions: [dmnlab.runs.pages, sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon]
  config:
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    myst_heading_anchors: 3
    default_role: code
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_use_ivar: true
    nitpick_ignore_regex: [["py:.*", ".*"]]  # shapes and other libraries' types have no page here
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_context: {default_mode: light}
    html_theme_options:
      navigation_with_keys: false  # the arrow keys move sliders
      navbar_persistent: []  # the sidebar has a search box already
