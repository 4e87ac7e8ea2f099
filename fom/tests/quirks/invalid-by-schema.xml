<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <modelIdentification>
    <name>Harbour</name>
    <applicationDomain></applicationDomain>
    <reference>
      <type>Talk</type>
      <identification>what the pilot said, more or less</identification>
    </reference>
  </modelIdentification>
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Boat</name>
        <attribute><name>Speed</name><dataType>HLAfloat32BE</dataType></attribute>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
