<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <transportations>
    <transportation><name>HLAreliable</name><reliable>Yes</reliable></transportation>
  </transportations>
  <dataTypes>
    <basicDataRepresentations>
      <basicData>
        <name>HLAoctet</name>
        <size>8</size>
        <endian>Big</endian>
        <encoding>Just a byte.</encoding>
      </basicData>
      <basicData><name>HLAboolean</name><size>8</size></basicData>
      <basicData><name>HLAunicodeString</name><size>Variable</size></basicData>
    </basicDataRepresentations>
    <simpleDataTypes>
      <simpleData><name>HLAbyte</name><representation>HLAoctet</representation></simpleData>
    </simpleDataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>HLAswitch</name>
        <representation>HLAinteger32BE</representation>
        <enumerator><name>Enabled</name><value>1</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
  </dataTypes>
</objectModel>
