"""What a study is doing, for people: the facts behind `swarm status`, and the page.

`History` holds results as columns, and `View` joins them with a status. From a view, `glance` and
`design` derive what the terminal and the page both say, and `pictures` what only the page shows.
`page` renders it all, for a file or for the `dashboard`. None of this is public.
"""
