-- Succeeds only if Redis would take a write.
open(true)
return close('done')
