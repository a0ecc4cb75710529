-- Returns a key's record if it is live. It is no request.
open(false)
return close('done', find(ARGV[6]) or '')
