insert into mistie_store.run (
    version, recipe, login, role, host, folder, recipe_file, remembered, homes, compilation
)
values (
    %(version)s, %(recipe)s, %(login)s, %(role)s, %(host)s, %(folder)s, %(recipe_file)s,
    %(remembered)s, %(homes)s, mistie_store.here()
)
returning id
