"""The AAT3131 has only EN/SET and no options, so the plain single-wire check judges its captures."""

from ..._decode.wire import check as check
