// Packages that are needed seldom, and then without a wait. A plain `require` is the one form of that which bundlers follow.
exports.porter2 = () => require('porter2')
exports.snowball = () => require('snowball-stemmers')
