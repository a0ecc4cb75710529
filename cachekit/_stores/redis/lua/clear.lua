-- UNLINK frees the memory in the background, however many entries there are.
open(false)
empty()
note('c', NO_KEY)
return close('done')
