//! RP discovery: static, BSR and Auto-RP.
